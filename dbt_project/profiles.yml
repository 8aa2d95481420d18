postfc_sql:
  target: hub
  outputs:
    hub:
      type: duckdb
      path: "{{ env_var('POSTFC_DB') }}"
      schema: dbt
      # DuckDB runs each model on all cores.
      threads: 1
      plugins:
        - module: postfc_sql.dbt
