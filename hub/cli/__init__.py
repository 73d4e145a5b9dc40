"""The `catalog-hub` command. Command modules import the heavy parts inside their functions, so help is quick."""
