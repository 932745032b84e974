"""Alembic migrations of the services' tables. Private."""
