"""What the web service asks on its own authority, for people who have no token yet."""

from hermes_protocol.messages import Message, Nothing
from hermes_protocol.resources import NewToken
from hermes_stats.core import Record


class Vacancy(Record):
    vacant: bool  # the server has no user at all


class Credentials(Record):
    name: str
    password: str


class Identity(Record):
    """Someone whom an OpenID Connect provider has vouched for."""

    issuer: str
    subject: str
    name: str
    may_be_new: bool
    is_verified: bool  # False for an email address that anyone could have claimed


READ_VACANCY = Message("read_vacancy", "missing-data", Nothing, Vacancy)
ADD_FIRST_USER = Message("add_first_user", "missing-data", Credentials, NewToken)
ADMIT = Message("admit", "missing-data", Identity, NewToken)
