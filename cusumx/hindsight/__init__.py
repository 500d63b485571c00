"""From a whole series to its changes: clean it, partition it, prune, and place each change.

`segmentation.py` joins these stages, and docs/method.md explains them.
"""
