"""Servers for any test. Only the top conftest imports them: each further import would start another.

`embedded.url` is its address, and `embedded.user().token` a new user's token.
"""

import shutil

import pytest

from tests.services.processes import postgresql_program
from tests.services.stacks import Embedded, Stack


def require_stack_programs():
    if not (postgresql_program("initdb") and shutil.which("redis-server")):
        pytest.skip("PostgreSQL or Redis is not installed")


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    with Embedded(tmp_path_factory.mktemp("embedded")) as server:
        yield server


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """For slow tests: three services and two workers, on PostgreSQL and Redis."""
    require_stack_programs()
    with Stack(tmp_path_factory.mktemp("stack")) as services:
        yield services
