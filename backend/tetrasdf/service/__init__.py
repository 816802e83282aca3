"""The backend as the add-on sees it: a worker that takes jobs.

In: a folder with a request and arrays. Out: arrays, and progress as JSON lines. `worker.py` has the
protocol. The worker ends when its standard input closes.
"""
