"""Pickled results of ``segment`` from version 0.3 name this module."""

from cusumx.hindsight.change_point import ChangePoint as ChangePoint
