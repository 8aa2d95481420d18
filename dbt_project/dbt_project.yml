name: postfc_sql
version: 0.2.0
profile: postfc_sql
require-dbt-version: ">=1.11.0"

flags:
  send_anonymous_usage_stats: false

models:
  postfc_sql:
    +persist_docs: {relation: true, columns: true}
    staging:
      +materialized: view
    intermediate:
      +materialized: ephemeral
    marts:
      # Tables, because a view over a UDF would not open in other clients.
      +materialized: table
