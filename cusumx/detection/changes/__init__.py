"""The one record of a change, and how a change is described and filtered."""
