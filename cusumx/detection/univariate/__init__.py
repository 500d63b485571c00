"""Online change detection in one series.

`stream.py` joins the stages. A value passes through one of the `transforms`, one of the `methods`
scans it, and `localisation.py` estimates the change point once a method has raised an alarm.
"""
