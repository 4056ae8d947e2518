"""The subcommands, in the order that `raysim --help` lists them."""

from compop.cli import new_app
from raysim.cli.channel import channel
from raysim.cli.coverage import coverage
from raysim.cli.export import export
from raysim.cli.inspect import inspect
from raysim.cli.new import new
from raysim.cli.rcs import rcs
from raysim.cli.reproduce import reproduce
from raysim.cli.run import run
from raysim.cli.score import score
from raysim.cli.show import show
from raysim.cli.simulate import simulate
from raysim.cli.sweep import sweep
from raysim.cli.trace import trace

app = new_app("Trace millimetre-wave scenes, and locate vehicles in them.\n\nTry: raysim run paper")
app.command()(new)
app.command()(run)
app.command()(inspect)
app.command()(trace)
app.command()(channel)
app.command()(coverage)
app.command()(rcs)
app.command()(simulate)
app.command()(show)
app.command()(sweep)
app.command()(export)
app.command()(score)
app.command()(reproduce)
