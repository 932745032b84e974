"""The commands for accounts. They work on the server's database, so they need no token."""

import sys
from typing import Annotated

import typer

Name = Annotated[str, typer.Argument(help="The user's name.", metavar="NAME")]


def add(
    name: Name, admin: Annotated[bool, typer.Option("--admin", help="Make them an administrator.")] = False
) -> None:
    """Add a user. A terminal is asked for their password; with no terminal, none is set."""
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts.passwords import hash_password
    from hermes_missing_data.accounts.users import add_user
    from hermes_protocol.settings import load_settings

    password = (
        _ask("Password (empty for none)") if load_settings().passwords and sys.stdin and sys.stdin.isatty() else ""
    )
    password_hash = hash_password(password) if password else None
    with administering() as session:
        name = add_user(session, None, name, admin, password_hash).name
    print(f"Added {name}. `hermes-mi token {name}` prints an API token for them.")


def password(name: Name) -> None:
    """Set a user's password, from the terminal or from standard input, and revoke their tokens."""
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts.passwords import hash_password, require_passwords
    from hermes_missing_data.accounts.users import find_user, set_password
    from hermes_protocol.settings import load_settings

    require_passwords(load_settings())
    password_hash = hash_password(_ask("Password") if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n"))
    with administering() as session:
        set_password(session, None, find_user(session, name), password_hash)


def disable(name: Name) -> None:
    """Shut a user out, revoke their tokens and cancel their jobs. Their datasets stay."""
    _set_disabled(name, True)


def enable(name: Name) -> None:
    """Let a disabled user in again."""
    _set_disabled(name, False)


def unlink(name: Name) -> None:
    """Untie a user from the provider of single sign-on, and revoke their tokens."""
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts import users

    with administering() as session:
        users.unlink(session, None, users.find_user(session, name))


def remove_totp(name: Name) -> None:
    """Remove a user's second factor, as when their phone is lost."""
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts import totp, users

    with administering() as session:
        totp.remove(session, None, users.find_user(session, name))


def quota(
    name: Name,
    size: Annotated[
        int | None, typer.Argument(min=0, max=2**62, metavar="[BYTES]", help="Without it, HERMES_QUOTA_BYTES holds.")
    ] = None,
) -> None:
    """Give a user a storage quota of their own."""
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts.users import find_user, set_quota

    with administering() as session:
        set_quota(session, None, find_user(session, name), size)


def hand_over(name: Name, to: Annotated[str, typer.Argument(help="The new owner's name.", metavar="TO")]) -> None:
    """Give all the datasets of a disabled user to another."""
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts.users import find_user
    from hermes_missing_data.data import ownership

    with administering() as session:
        count = ownership.hand_over(session, None, find_user(session, name), find_user(session, to))
    print(f"Datasets handed to {to}: {count}.")


def audit(as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False) -> None:
    """Print the audit trail, as CSV."""
    from hermes_console.assembly.administration import opened
    from hermes_missing_data.accounts.audit import exported, record

    with opened() as database:
        with database.writing() as session:
            record(session, None, "export_audit")
        sys.stdout.buffer.writelines(each.encode() for each in exported(database, "jsonl" if as_json else "csv"))


def token(
    name: Name,
    days: Annotated[float | None, typer.Option(help="How long it lasts. By default, HERMES_TOKEN_DAYS.")] = None,
) -> None:
    """Print a new API token for a user, and nothing else."""
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts.tokens import issue_token, lifetime
    from hermes_missing_data.accounts.users import find_user
    from hermes_protocol.settings import load_settings

    with administering() as session:
        issued = issue_token(session, None, find_user(session, name), "command line", lifetime(load_settings(), days))
    print(issued.token)


def _ask(prompt: str) -> str:
    return typer.prompt(prompt, default="", show_default=False, hide_input=True, confirmation_prompt=True, err=True)


def _set_disabled(name: str, disabled: bool) -> None:
    from hermes_console.assembly.administration import administering
    from hermes_missing_data.accounts.users import find_user, set_standing

    with administering() as session:
        set_standing(session, None, find_user(session, name), disabled=disabled)


def register(app: typer.Typer) -> None:
    user = typer.Typer(help="Add and manage the server's users.", no_args_is_help=True, rich_markup_mode=None)
    for command in (add, password, disable, enable, unlink, remove_totp, quota, hand_over):
        user.command()(command)
    app.add_typer(user, name="user")
    app.command()(token)
    app.command()(audit)
