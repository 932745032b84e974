# R as an outside statistical package: it fetches each completed dataset, fits a model and posts the result.
#
#   Rscript outside_package.R SERVER analysis.json 'sbp ~ age + chol'
#
# analysis.json is the reply to the message open_analysis. Its token can do nothing but this.
# Needs jsonlite and the curl program. Replace lm() with any fit that has coef() and vcov().

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) != 3) stop("Give the server's URL, analysis.json and a formula.", call. = FALSE)
analysis <- jsonlite::read_json(arguments[2])

# Returns the file that holds the reply. The token goes by standard input, where other users cannot see it.
request <- function(path, ...) {
  reply <- tempfile()
  options <- c("--silent", "--show-error", "--fail-with-body", "--header", "@-", "--output", reply, ...)
  authorization <- paste("Authorization: Bearer", analysis$token)
  if (system2("curl", shQuote(c(options, paste0(arguments[1], path))), input = authorization) != 0) {
    stop(path, " failed. ", if (file.exists(reply)) readLines(reply, warn = FALSE), call. = FALSE)
  }
  reply
}

for (k in seq_len(analysis$m)) {
  completed <- read.csv(request(sprintf("/v1/imputations/%s/data/%d", analysis$imputation, k)), encoding = "UTF-8")
  fit <- lm(as.formula(arguments[3]), completed)

  result <- list(
    pool = analysis$pool, index = k, df_complete = df.residual(fit),
    terms = I(names(coef(fit))), estimates = I(unname(coef(fit))), covariance = unname(vcov(fit))
  )
  body <- tempfile()
  jsonlite::write_json(result, body, auto_unbox = TRUE, digits = NA)
  request("/v1/messages/post_result", "--header", "Content-Type: application/json", "--data-binary", paste0("@", body))
}
cat(sprintf("Posted %d results. The answer is at /v1/pools/%s.\n", analysis$m, analysis$pool))
