"""Online change detection in one series. docs/method.md explains the methods.

`stream.py` joins the stages. A value passes through one of the `transforms`, one of the `methods`
scans it, and `localisation.py` estimates the change point once a method has raised an alarm.
`tuning.py` has the constants of them all.
"""
