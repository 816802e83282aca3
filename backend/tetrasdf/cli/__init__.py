"""The command line.

In: arguments. Out: files, a summary and an exit code. Bad input gets one clear error, and no
traceback.
"""
