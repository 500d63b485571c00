"""The engineer's wing: ``detect``, ``detect --joint`` and ``segment``.

docs/architecture.md lists its packages, and says where a change belongs.
"""
