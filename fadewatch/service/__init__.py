"""The running service: the fast path in this process, and jobs and the console in a worker process."""
