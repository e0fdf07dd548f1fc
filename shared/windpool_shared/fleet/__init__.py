"""The broker: Celery queues on Redis, and beside them a board of who is doing what."""
