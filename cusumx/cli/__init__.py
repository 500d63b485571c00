"""The command line. Each command imports its work when it runs, so that ``--help`` is quick."""

import click

from cusumx.cli.bound import bound
from cusumx.cli.calibrate import calibrate
from cusumx.cli.detect import detect
from cusumx.cli.efficiency import efficiency
from cusumx.cli.endings import Commands
from cusumx.cli.power import power
from cusumx.cli.reproduce_paper import reproduce_paper
from cusumx.cli.run import run
from cusumx.cli.segment import segment
from cusumx.cli.validity import validity
from cusumx.version import __version__


@click.group(
    cls=Commands,
    commands=[run, validity, reproduce_paper, segment, detect, calibrate, efficiency, power, bound],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="cusumx %(version)s")
def main() -> None:
    """Conformal CUSUM: change detection whose false-alarm rate is exact on any IID stream.

    \b
    On a simulation:  cusumx run gauss-mean
    On a whole file:  cusumx segment history.csv
    On a live feed:   cusumx detect latency.csv --arl 10000

    The ARL (average run length) is the mean number of observations between false alarms.

    \b
    A SPEC is a YAML file, or the name of one that ships with cusumx:
      bernoulli, gauss-mean, gauss-sd-up, gauss-sd-down, bernoulli-extreme,
      bernoulli-bound, bernoulli-counterexample, poisson-counts, heavy-tails,
      two-sided, rival-bets, wrong-model, wrong-variance, wrong-tails,
      correlated, decay
    """
