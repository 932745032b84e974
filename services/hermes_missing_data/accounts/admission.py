"""Account provisioning: the first administrator, and users who arrive by single sign-on."""

from sqlalchemy import exists, select, text
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.passwords import hash_password
from hermes_missing_data.accounts.tokens import sign_in_token
from hermes_missing_data.accounts.users import add_user, lookup
from hermes_missing_data.models import IdentityRow, UserRow
from hermes_missing_data.server import Server
from hermes_protocol.errors import Conflict, Forbidden
from hermes_protocol.messages import Nothing
from hermes_protocol.resources import NewToken
from hermes_protocol.settings import Settings
from hermes_protocol.signing_in import Credentials, Identity, Vacancy


def read_vacancy(server: Server, _: Nothing) -> Vacancy:
    return Vacancy(vacant=not server.database.first(select(UserRow.id).limit(1)))


def add_first_user(server: Server, credentials: Credentials) -> NewToken:
    password_hash = hash_password(credentials.password) if server.settings.passwords else None
    with server.database.writing() as session:
        if not server.database.is_sqlite:  # or two requests could each find the table empty
            session.execute(text("LOCK TABLE users IN EXCLUSIVE MODE"))
        if session.scalar(select(UserRow.id).limit(1)):
            raise Conflict("This server has its administrator already. Sign in instead.")
        return sign_in_token(session, server.settings, add_user(session, None, credentials.name, True, password_hash))


def admit(server: Server, identity: Identity) -> NewToken:
    """After the first time only the provider's subject counts, since a name can pass to someone else."""
    try:
        with server.database.writing() as session:
            known = session.get(IdentityRow, (identity.issuer, identity.subject))
            user = session.get_one(UserRow, known.user_id) if known else _link(session, server.settings, identity)
            return sign_in_token(session, server.settings, user)
    except Forbidden as error:
        server.refusals.record(None, error, issuer=identity.issuer, subject=identity.subject, name=identity.name[:128])
        raise


def _link(session: Session, settings: Settings, identity: Identity) -> UserRow:
    if not identity.is_verified:
        raise Forbidden(
            "The provider has not verified your email address. Verify it there, "
            "or ask an administrator to have the provider send email_verified or xms_edov."
        )
    if not (user := lookup(session, identity.name)):
        if not identity.may_be_new:
            raise Forbidden(f"{identity.name!r} has no account here. Ask an administrator to add that name.")
        user = add_user(session, identity.name, identity.name, False, None)
    taken = exists().where(IdentityRow.user_id == user.id, IdentityRow.issuer == identity.issuer)
    if (user.password_hash and settings.passwords) or session.scalar(select(taken)):
        raise Forbidden(f"The account {user.name!r} signs in by another way. Use that, or ask an administrator.")
    session.add(IdentityRow(issuer=identity.issuer, subject=identity.subject, user_id=user.id))
    audit.record(session, user.name, "link_identity", issuer=identity.issuer)
    return user
