import pytest


@pytest.fixture(scope="session", params=["embedded", pytest.param("stack", marks=pytest.mark.slow)])
def server(request):
    """The API's tests run on both set-ups."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def analyst(server):
    return server.user()


@pytest.fixture(scope="session")
def colleague(server):
    return server.user()


@pytest.fixture(scope="session")
def study(analyst):
    """The example study, which no test changes."""
    return analyst.upload()


@pytest.fixture(scope="session")
def imputation(analyst, study):
    return analyst.impute(study)
