"""The dbt-duckdb plugin, and the place of the dbt package. Needs the extra `dbt`."""

from postfc_sql._dbt.plugin import Plugin
from postfc_sql._dbt.project import project_dir

__all__ = ["Plugin", "project_dir"]
