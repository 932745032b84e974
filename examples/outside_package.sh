#!/bin/sh
# The whole exchange with an outside statistical package, in curl. The package here is awk, and it estimates a mean.
#
#   HERMES_TOKEN=... sh outside_package.sh SERVER IMPUTATION chol
#
# Prints the pool, with the pooled mean, as JSON.
set -eu
server=${1:?give the URL of the server} imputation=${2:?give the id of an imputation} variable=${3:?give a variable}
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

# request TOKEN PATH [OPTIONS] leaves the reply in $work/reply. Standard input keeps the token from other users.
request() {
  token=$1 path=$2
  shift 2
  echo "Authorization: Bearer $token" |
    curl --silent --show-error --fail-with-body --header @- --header 'Content-Type: application/json' \
      --output "$work/reply" "$@" "$server$path" || { cat "$work/reply" >&2 && exit 1; }
}
field() { sed -n "s/.*\"$1\":\"\{0,1\}\([^\",]*\).*/\1/p" "$work/reply"; }

# 1. The analyst opens an analysis, and gets a token that is limited to it.
request "$HERMES_TOKEN" /v1/messages/open_analysis --data "{\"imputation\": \"$imputation\"}"
limited=$(field token) pool=$(field pool) m=$(field m)

for k in $(seq "$m"); do
  # 2. The package fetches a completed dataset with that token,
  request "$limited" "/v1/imputations/$imputation/data/$k?format=tsv"

  # 3. analyses it,
  LC_ALL=C awk -F '\t' -v variable="$variable" -v pool="$pool" -v k="$k" '
    NR == 1 { for (i = 1; i <= NF; i++) if ($i == variable) column = i; if (!column) exit; next }
    $column != "NA" { n++; step = $column - mean; mean += step / n; squares += step * ($column - mean) }
    END {
      if (!column) { print "There is no variable " variable "." > "/dev/stderr"; exit 1 }
      printf "{\"pool\": \"%s\", \"index\": %d, \"df_complete\": %d, ", pool, k, n - 1
      printf "\"terms\": [\"mean\"], \"estimates\": [%.17g], \"se\": [%.17g]}", mean, sqrt(squares / (n - 1) / n)
    }' "$work/reply" >"$work/result"

  # 4. and posts the result.
  request "$limited" /v1/messages/post_result --data-binary "@$work/result"
done

# 5. The analyst reads the pooled answer.
request "$HERMES_TOKEN" "/v1/pools/$pool"
cat "$work/reply" && echo
