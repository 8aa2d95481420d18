"""What the dbt project needs from Python. Only `plugin` imports dbt at its top."""
