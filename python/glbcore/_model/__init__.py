"""The things that learners and backends pass between them, as plain arrays and numbers."""
