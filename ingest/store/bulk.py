"""Statements over thousands of rows. The ORM spends longer on each row than the database does."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

import msgspec
import psycopg
from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import F, Lookup, Model, QuerySet
from psycopg.types.json import set_json_loads

_SQLITE_ROWS = 1000  # keeps a statement under SQLite's limit on parameters
_BINARY_KINDS = ("text", "bytea")


class _Among(Lookup):  # type: ignore[type-arg]
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, parameters = self.process_lhs(compiler, connection)
        if connection.vendor != "postgresql":
            return f"{column} IN (SELECT value FROM json_each(%s))", [
                *parameters,
                msgspec.json.encode(self.rhs).decode(),
            ]
        items = (str(value).replace("\\", "\\\\").replace('"', '\\"') for value in self.rhs)
        return f"{column} = ANY(%s)", [*parameters, '{"' + '","'.join(items) + '"}' if self.rhs else "{}"]


def among(field: str, values: Iterable[int] | Iterable[str]) -> _Among:
    """A filter like `field__in`, with one parameter however many the values."""
    return _Among(F(field), list(values))


def fetch_rows(query: QuerySet[Any, Any]) -> list[Any]:
    """The rows of a `values_list` whose fields need no converting of our own, as an encrypted one does."""
    if connection.vendor != "postgresql":
        return list(query)
    try:
        statement, parameters = query.query.sql_with_params()
    except EmptyResultSet:
        return []
    return _in_binary(statement, parameters)


def insert_rows(table: str, columns: Mapping[str, str], rows: Sequence[Sequence[Any]], tail: str) -> list[Any]:
    """Insert `rows` into `columns` (name to PostgreSQL type); `tail` is the ON CONFLICT and RETURNING clauses."""
    if not rows:
        return []
    insert = f"INSERT INTO {table} ({', '.join(columns)})"
    if connection.vendor == "postgresql":
        arrays = ", ".join(f"%{'b' if kind in _BINARY_KINDS else 't'}::{kind}[]" for kind in columns.values())
        values = list(map(_array, columns.values(), zip(*rows, strict=True)))
        return _in_binary(f"{insert} SELECT * FROM unnest({arrays}) {tail}", values)
    returned: list[Any] = []
    placeholder = f"({', '.join(['%s'] * len(columns))})"
    with connection.cursor() as cursor:
        for first in range(0, len(rows), _SQLITE_ROWS):
            part = rows[first : first + _SQLITE_ROWS]
            values = [_for_sqlite(value) for value in chain.from_iterable(part)]
            cursor.execute(f"{insert} VALUES {', '.join([placeholder] * len(part))} {tail}", values)
            returned += cursor.fetchall()
    return returned


def update_rows(model: type[Model], changes: Mapping[Any, Mapping[str, Any]]) -> None:
    """Give each row, by its `id`, its own new values, by column. The caller holds the rows' locks."""
    alike: dict[tuple[str, ...], list[dict[str, Any]]] = defaultdict(list)
    for pk, values in changes.items():
        alike[tuple(values)].append({**values, "id": pk})
    table, fields = model._meta.db_table, {field.column: field for field in model._meta.concrete_fields}
    with connection.cursor() as cursor:
        for columns, rows in alike.items():
            if connection.vendor == "postgresql":
                given = ", ".join(f"{name} {fields[name].db_type(connection)}" for name in rows[0])
                statement = (
                    f"UPDATE {table} SET {', '.join(f'{name} = new.{name}' for name in columns)}"
                    f" FROM json_to_recordset(%s::json) AS new({given}) WHERE {table}.id = new.id"
                )
                cursor.execute(statement, [msgspec.json.encode(rows).decode()])
            else:
                cursor.executemany(
                    f"UPDATE {table} SET {', '.join(f'{name} = %s' for name in columns)} WHERE id = %s",
                    [[fields[name].get_db_prep_save(v, connection) for name, v in row.items()] for row in rows],
                )


def _in_binary(statement: str, parameters: Sequence[Any]) -> list[Any]:
    """Django's own cursor would spell blocks out in hexadecimal."""
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        set_json_loads(_decode_json, cursor)
        cursor.execute(statement.encode(), parameters, binary=True)
        return cursor.fetchall() if cursor.description else []


def _decode_json(text: str | bytes) -> Any:
    """psycopg caches a loader only for a function written in Python, and would make a class for each cursor."""
    return msgspec.json.decode(text)


def _array(kind: str, values: Sequence[Any]) -> str | list[Any]:
    """psycopg adapts a list item by item, in Python; for numbers and times, a literal is many times quicker."""
    if kind not in _BINARY_KINDS:
        return "{" + msgspec.json.encode(values).decode()[1:-1] + "}"
    return list(values)


def _for_sqlite(value: Any) -> Any:
    return connection.ops.adapt_datetimefield_value(value) if isinstance(value, datetime) else value
