"""A Frame in memory that splits its rows as Spark may, so that the jobs run without Spark."""

import pickle
import zlib

import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._spark.frames import COUNT, GROUP
from postfc_sql._spark.jobs import local_database

N_PARTS = 3


class Parts:
    def __init__(self, table):
        self.table = table
        self.schema = table.schema

    def select(self, schema, defaults):
        def column(name):
            if name in self.schema.names:
                return self.table[name]
            return pa.repeat(defaults.get(name), len(self.table))

        return Parts(pa.table({name: column(name) for name in schema.names}).cast(schema))

    def where(self, column, values):
        wanted = pa.array(values, self.schema.field(column).type)
        return Parts(self.table.filter(pc.is_in(self.table[column], wanted)))

    def apply(self, job, together):
        if together is None:
            places = range(len(self.table))
        else:
            keys = self.table.select(list(dict.fromkeys(together))).to_pylist()
            places = [zlib.crc32(repr(key).encode()) for key in keys]
        return _run(job, self.table, pa.array([place % N_PARTS for place in places], pa.int32()))

    def apply_to_groups(self, job, groups, versions=None):
        tables = {"rows": self.table, "groups": groups}
        query = "with dealt as (from _rows natural join _groups) from dealt"
        if versions is not None:
            tables |= {"versions": versions[0].table, "read": versions[1]}
            query += " union all by name from _versions natural join _read"
        with local_database(**{f"_{name}": table for name, table in tables.items()}) as db:
            dealt = db.execute(query).to_arrow_table()
        return _run(job, dealt, dealt[GROUP])

    def cache(self):
        return self

    def uncache(self):
        pass

    def counts(self, columns):
        counted = self.table.group_by(list(columns)).aggregate([([], "count_all")])
        return counted.rename_columns({"count_all": COUNT})

    def collect(self):
        return self.table

    def group_size(self, n_forecasts):
        return max(n_forecasts // N_PARTS, 1)


def _run(job, table, places):
    job = pickle.loads(pickle.dumps(job))
    batches = [
        batch
        for place in pc.unique(places)
        for batch in job.run(table.filter(pc.equal(places, place)).to_batches())
    ]
    return Parts(pa.Table.from_batches(batches, job.schema(table.schema)))
