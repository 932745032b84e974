"""Real processes die, and the job still ends with the numbers of an undisturbed run, or fails and says why."""

import json
import signal
import time
from contextlib import suppress

import psutil
import pytest

from hermes_protocol.queue import QUEUE, TICKET, Queue
from hermes_protocol.settings import Settings
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.imputing.plan import load_spec
from hermes_stats.io.readers.reading import read_dataset
from hermes_stats.io.writers.exporting import stream_imputation
from hermes_stats.workflows.cycle.analysing import analyse
from hermes_stats.workflows.cycle.imputing import impute
from tests.services.api import ENDLESS, STUDY, ok, refusal
from tests.services.database import count, query, running_parts
from tests.services.fixtures import require_stack_programs
from tests.services.processes import eventually
from tests.services.stacks import Embedded, Stack, is_healthy

pytestmark = pytest.mark.slow
MODEL = "sbp ~ age + chol"
CHAIN_SECONDS = 1
QUICK = {"heartbeat_seconds": 0.1, "stale_seconds": 3, "visibility_seconds": 1}


class Undisturbed:
    """A direct run whose chains last long enough, on this machine, to be caught in the middle."""

    def __init__(self):
        dataset = read_dataset(STUDY)
        for _ in range(2):  # the first may have to compile
            began = time.process_time()
            impute(dataset, load_spec(m=1, iterations=30, seed=1))
        self.spec = {
            "m": 3,
            "iterations": min(10_000, int(30 * CHAIN_SECONDS / (time.process_time() - began))),
            "seed": 1,
        }
        imputation = impute(dataset, load_spec(self.spec))
        self.export = b"".join(stream_imputation(imputation, "mice", "csv"))
        self.pooled = analyse(imputation, AnalysisRequest(model=MODEL)).model_dump(mode="json")

    def begin(self, server):
        """The same job on a server, with both workers in mid-chain."""
        job = server.admin.start("impute", dataset=(dataset := server.admin.upload()), spec=self.spec)
        eventually(lambda: running_parts(server, job) == 2)
        assert server.admin.pages(f"/v1/datasets/{dataset}/imputations", "imputations") == []
        return job

    def check(self, server, job):
        imputation = server.admin.result(job)["imputation"]
        assert server.admin.export(imputation) == self.export
        return imputation


@pytest.fixture(scope="module")
def undisturbed():
    return Undisturbed()


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    require_stack_programs()
    with Stack(tmp_path_factory.mktemp("fragile"), **QUICK) as stack:
        yield stack


@pytest.fixture
def fragile(deployment):
    """What a failed test leaves dead is started again, or each later test would wait two minutes and fail too."""
    stores = [deployment.postgres.process, deployment.redis.process]
    for process in [*stores, *deployment.servers.values(), *deployment.workers]:
        if not process.alive:
            process.start()
    wait_for_both_workers(deployment)
    return deployment


def wait_for_both_workers(server):
    """Celery may take five seconds to replace a child or find Redis again, and one worker ends a short job in three."""
    job = server.admin.start("impute", dataset=server.admin.upload(), spec=ENDLESS | {"m": 2})
    eventually(lambda: running_parts(server, job) == 2, what="both workers to take a chain")
    ok(server.admin.post(f"/v1/jobs/{job}/cancel"))


@pytest.fixture
def queue(fragile):
    return Queue.on_redis(Settings(redis_url=fragile.workers[0].environment["HERMES_REDIS_URL"], visibility_seconds=1))


def events(server, name, job):
    lines = (json.loads(line) for line in server.log.splitlines() if job in line)
    return [line for line in lines if line["event"] == name and line["step"] == "part"]


def check_each_chain_ended_once(server, job):
    eventually(lambda: len(events(server, "task ended", job)) >= 3)
    assert len(events(server, "task ended", job)) == 3


def restart(worker):
    worker.kill()
    (worker.folder / "log").rename(worker.folder / "earlier log")
    worker.start()


def test_a_worker_killed_in_mid_chain(fragile, undisturbed):
    job = undisturbed.begin(fragile)
    fragile.workers[0].kill()
    undisturbed.check(fragile, job)
    assert events(fragile, "task lost", job)
    restart(fragile.workers[0])


def test_a_worker_that_is_stopped_hands_its_chain_back(fragile):
    job = fragile.admin.start("impute", dataset=fragile.admin.upload(), spec=ENDLESS)
    eventually(lambda: running_parts(fragile, job) == 2)
    assert fragile.workers[0].stop() == 0
    assert running_parts(fragile, job) == 1 and not events(fragile, "task lost", job)
    ok(fragile.admin.post(f"/v1/jobs/{job}/cancel"))
    restart(fragile.workers[0])


@pytest.mark.parametrize("service", ["missing-data", "imputation"])
def test_a_service_killed_under_an_imputation(fragile, undisturbed, service):
    job = undisturbed.begin(fragile)
    fragile.servers[service].kill()
    fragile.servers[service].start()
    undisturbed.check(fragile, job)


def test_a_job_accepted_while_the_imputation_server_is_down(fragile, undisturbed):
    fragile.servers["imputation"].kill()
    # A spare ticket, such as a cancelled job leaves by the hundred, would start the job with no help from that server.
    eventually(lambda: not fragile.redis.client.exists(QUEUE, "unacked"), what="the spare tickets to be used up")
    job = fragile.admin.start("impute", dataset=fragile.admin.upload(), spec=undisturbed.spec)
    assert fragile.admin.job(job)["state"] == "queued"
    fragile.servers["imputation"].start()
    undisturbed.check(fragile, job)


def test_the_pooling_server_killed_under_an_analysis_and_an_open_pool(fragile, undisturbed):
    api, result = fragile.admin, {"terms": ["a"], "estimates": [1], "se": [1]}
    imputation = undisturbed.check(fragile, undisturbed.begin(fragile))
    pool = ok(api.message("open_pool", m=2))["id"]
    ok(api.message("post_result", pool=pool, index=1, **result))
    fragile.servers["pooling"].kill()
    job = api.start("analyse", imputation=imputation, model=MODEL)
    assert "pooling server" in refusal(api.message("post_result", pool=pool, index=2, **result), 503)
    fragile.servers["pooling"].start()
    assert api.result(job) == undisturbed.pooled
    assert ok(api.message("post_result", pool=pool, index=2, **result)) == {"received": 2, "m": 2}


def test_redis_restarted_empty(fragile, undisturbed):
    job = undisturbed.begin(fragile)
    fragile.redis.process.kill()
    assert not is_healthy(fragile.urls["imputation"])
    fragile.redis.process.start()
    undisturbed.check(fragile, job)


def test_postgresql_restarted(fragile, undisturbed):
    job = undisturbed.begin(fragile)
    fragile.postgres.crash()
    refusal(fragile.admin.get(f"/v1/jobs/{job}"), 503)
    assert [fragile.admin.get(path).status_code for path in ("/health", "/health?live=true")] == [503, 200]
    fragile.postgres.process.start()
    undisturbed.check(fragile, job)


def test_tasks_delivered_twice(fragile, undisturbed, queue):
    job = undisturbed.begin(fragile)
    for _ in range(10):
        queue.app.send_task(TICKET)
    undisturbed.check(fragile, job)
    check_each_chain_ended_once(fragile, job)


def test_a_worker_that_was_given_up_returns_with_its_chain(fragile, undisturbed):
    job = undisturbed.begin(fragile)
    fragile.workers[0].signal_all(signal.SIGSTOP)
    try:
        eventually(lambda: events(fragile, "task lost", job))
    finally:
        fragile.workers[0].signal_all(signal.SIGCONT)
    undisturbed.check(fragile, job)
    check_each_chain_ended_once(fragile, job)


def test_chains_that_outlast_the_visibility_timeout(fragile, undisturbed, queue):
    job = undisturbed.begin(fragile)
    unacknowledged = set(fragile.redis.client.hkeys("unacked"))
    with queue.app.connection() as connection:
        # Each worker does this once in 100 seconds. Ageing the tickets spares the test that wait, not the effect.
        fragile.redis.client.zadd("unacked_index", dict.fromkeys(unacknowledged, 1), xx=True)
        connection.default_channel.qos.restore_visible(num=1000, interval=1)
    assert len(unacknowledged) >= 2 and not unacknowledged & set(fragile.redis.client.hkeys("unacked"))
    undisturbed.check(fragile, job)
    check_each_chain_ended_once(fragile, job)


def test_a_chain_that_is_killed_for_its_memory_every_time(fragile, undisturbed):
    api, seen = fragile.admin, set()
    job = api.start("impute", dataset=(dataset := api.upload()), spec=ENDLESS | {"m": 2})
    leases = "SELECT lease FROM tasks WHERE job_id = :job AND step = 'part' AND state = 'running'"

    def kill_as_the_kernel_would():
        if new := set(query(fragile.database_url, leases, job=job)) - seen:
            seen.update(new)
            for child in (child for worker in fragile.workers for child in worker.children()):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        return api.job(job)["state"] == "failed"

    eventually(kill_as_the_kernel_would)
    assert "out of memory" in api.job(job)["error"]["detail"]
    assert count(fragile, "imputations", dataset_id=dataset) == 0
    wait_for_both_workers(fragile)
    undisturbed.check(fragile, undisturbed.begin(fragile))


@pytest.mark.parametrize("sign", [signal.SIGKILL, signal.SIGINT])
def test_the_embedded_server_resumes_after_a_kill_or_ctrl_c(tmp_path, undisturbed, sign):
    with Embedded(tmp_path, stale_seconds=3600) as server:  # so that it cannot resume by waiting
        job = undisturbed.begin(server)
        assert server.front.stop(sign) == (0 if sign == signal.SIGINT else -sign)
        assert "Traceback" not in server.log and '"error"' not in server.log
        server.start()
        undisturbed.check(server, job)
