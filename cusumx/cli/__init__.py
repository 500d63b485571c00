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
    """Detect changes in data, and run experiments on the conformal CUSUM procedure.

    You choose the ARL (average run length), which is the mean number of observations between false
    alarms. On independent and identically distributed (IID) values that rate is exact, whatever
    their distribution. `cusumx COMMAND --help` describes each command.

    \b
    To run a simulation:        cusumx run gauss-mean
    To list a file's changes:   cusumx segment history.csv
    To watch incoming values:   cusumx detect latency.csv --arl 10000

    An experiment is described by a SPEC: a YAML file whose keys pre and post name the distributions
    that are expected before and after the change. That pair is called the soft model.

    \b
    These specs ship with cusumx, and can be given by name:
      bernoulli, gauss-mean, gauss-sd-up, gauss-sd-down, bernoulli-extreme,
      bernoulli-bound, bernoulli-counterexample, poisson-counts, heavy-tails,
      two-sided, rival-bets, wrong-model, wrong-variance, wrong-tails,
      correlated, decay
    """
