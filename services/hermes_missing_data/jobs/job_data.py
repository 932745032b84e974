"""What a worker reads and writes under its lease: its own job's inputs and products, and nothing else."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from hermes_missing_data.data import blobs
from hermes_missing_data.data.blobs import BlobStore
from hermes_missing_data.data.datasets import fill_in
from hermes_missing_data.jobs.leases import job_of, locked
from hermes_missing_data.models import AnalysisRow, DatasetRow, ImputationRow, JobRow, TaskRow
from hermes_missing_data.server import Server
from hermes_protocol import tasks
from hermes_protocol.messages import Nothing
from hermes_protocol.pools import OPEN_POOL, NewPool
from hermes_protocol.stored import Header
from hermes_protocol.tasks import Lease, Made, Reading
from hermes_stats.data.parcels import Parcel


def read_outputs(server: Server, lease: Lease) -> tasks.Outputs:
    with server.database.reading() as session:
        parts = select(TaskRow.output).filter_by(job_id=job_of(session, lease).id, step="part")
        return tasks.Outputs(outputs=list(session.scalars(parts.order_by(TaskRow.number))))


def read_header(server: Server, reading: Reading) -> Header:
    with server.database.reading() as session:
        job = job_of(session, reading)
        if reading.source == "dataset":
            return Header.model_validate({"manifest": job.manifest, "chains": []})
        return blobs.header_of(session, _imputation(session, job, reading))


def read_columns(server: Server, wanted: tasks.ColumnsWanted) -> Parcel:
    return Parcel(blobs=_blob_store(server, wanted).column_blobs(wanted.digests))


def read_blocks(server: Server, wanted: tasks.BlocksWanted) -> Parcel:
    return Parcel(blobs=_blob_store(server, wanted).blocks(wanted.index, wanted.positions))


def read_traces(server: Server, reading: Reading) -> tasks.Traces:
    return tasks.Traces(chains=_blob_store(server, reading).traces())


def _blob_store(server: Server, reading: Reading) -> BlobStore:
    with server.database.reading() as session:
        job = job_of(session, reading)
        if reading.source == "dataset":
            return BlobStore(server.database, _home(job))
        imputation = _imputation(session, job, reading)
        return BlobStore(server.database, imputation.dataset_id, imputation.id)


def _imputation(session: Session, job: JobRow, reading: Reading) -> ImputationRow:
    return session.get_one(ImputationRow, job.new_imputation_id if reading.source == "draft" else job.imputation_id)


def _home(job: JobRow) -> str:
    assert job.dataset_id, "the job's request names neither a dataset nor an imputation"
    return job.dataset_id


def store_columns(server: Server, new: tasks.NewColumns) -> Nothing:
    with server.database.writing() as session:
        job, _ = locked(session, new)
        dataset_id = _new_dataset(session, job).id if new.product == "dataset" else _home(job)
        blobs.put_columns(server, session, dataset_id, dict(zip(new.digests, new.blobs, strict=True)))
    return Nothing()


def store_dataset(server: Server, new: tasks.NewDataset) -> Made:
    with server.database.writing() as session:
        row = _new_dataset(session, locked(session, new)[0])
        fill_in(row, new.name, new.manifest)
        return Made(id=row.id)


def _new_dataset(session: Session, job: JobRow) -> DatasetRow:
    if not (row := session.get(DatasetRow, job.new_dataset_id)):
        origin = session.get_one(DatasetRow, job.dataset_id, with_for_update={"read": True})
        session.add(row := DatasetRow(id=job.new_dataset_id, owner_id=origin.owner_id, origin_id=origin.id))
        session.flush()
    return row


def store_imputation(server: Server, new: tasks.NewImputation) -> Made:
    """Replaces any draft that an earlier try of the task left."""
    with server.database.writing() as session:
        job, _ = locked(session, new)
        origin = session.scalar(select(ImputationRow.dataset_id).filter_by(id=job.imputation_id))
        session.execute(delete(ImputationRow).filter_by(id=job.new_imputation_id))
        links = {"id": job.new_imputation_id, "dataset_id": _home(job), "origin_id": origin, "owner_id": job.owner_id}
        session.add(ImputationRow(**links, **new.model_dump(mode="json", include={"manifest", "plan"})))
        return Made(id=job.new_imputation_id)


def store_chain(server: Server, new: tasks.NewChain) -> Nothing:
    with server.database.writing() as session:
        job, _ = locked(session, new)
        blobs.put_chain(server, session, _home(job), job.new_imputation_id, new.index, new)
    return Nothing()


def open_analysis(server: Server, lease: Lease) -> Made:
    """A pool for the job's imputation, which lasts as long as the job."""
    with server.database.writing() as session:
        job, _ = locked(session, lease)
        m = session.get_one(ImputationRow, job.imputation_id).m
        row = {"id": job.new_analysis_id, "owner_id": job.owner_id, "imputation_id": job.imputation_id}
        session.execute(server.database.insert_once(AnalysisRow).values(standalone=False, **row))
    server.transport.send(OPEN_POOL, NewPool(id=job.new_analysis_id, m=m, df_complete=None))
    return Made(id=job.new_analysis_id)
