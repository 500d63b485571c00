"""Online change detection in one series. docs/method.md explains the methods.

`stream.py` joins the stages. A value passes through one of the `transforms`, one of the `methods`
scans it, and `localisation.py` estimates the change point once a method has raised an alarm.
`seasonal_context.py` checks an alarm in adjusted values against the observed ones, and
`incidents.py` follows each change until it is undone, with the record in `incident.py` and the
compiled loop in `incident_watch.py`. `tuning.py` has the constants of them all.
"""
