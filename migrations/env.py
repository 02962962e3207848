"""Alembic's entry point. Driftband hands over a connection that is already in a transaction."""

from alembic import context

from driftband.store.tables import whole_schema

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=whole_schema(),
    transactional_ddl=True,
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
