"""Background work. Whatever is due is a row in the database, which a worker leases and then does."""
