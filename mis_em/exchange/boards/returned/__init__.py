"""This package finds the files of boards that come back, and compares them with the order.

Start reading at `read_back.py`. A file's role is the layer that it draws, such as "L1" or
"outline". Its place is its board and its role.
"""
