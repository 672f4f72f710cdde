"""This package brings files of earlier format versions up to today's as they open.

No other package knows what an earlier version held. These functions work on a file's plain
contents, so that a change to today's classes cannot change what an old file means. Nothing on the
disk is touched, and nothing that a file held is lost.
"""
