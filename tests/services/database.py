"""A look into a deployment's database, for what the API rightly does not show."""

from sqlalchemy import NullPool, create_engine, text


def query(url, sql, **values):
    with create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=NullPool).begin() as connection:
        result = connection.execute(text(sql), values)
        return [tuple(row) for row in result] if result.returns_rows else None


def count(server, table, **where):
    conditions = " AND ".join(f"{name} = :{name}" for name in where) or "1 = 1"
    return query(server.database_url, f'SELECT count(*) FROM "{table}" WHERE {conditions}', **where)[0][0]


def running_parts(server, job):
    return count(server, "tasks", job_id=job, state="running", step="part")
