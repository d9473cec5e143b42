# The public API. `__init__.py` reads this list, and so do editors and type checkers.

from .dispatch.loss_coefficients import derive_loss_coefficients as derive_loss_coefficients
from .dispatch.run import check_network as check_network
from .dispatch.run import run_dispatch as run_dispatch
from .dispatch.run import validate_dispatch as validate_dispatch
from .dispatch.unit_table import dispatch_units as dispatch_units
from .errors import ConvergenceError as ConvergenceError
from .errors import DispatchError as DispatchError
from .errors import DispatchWarning as DispatchWarning
from .errors import Finding as Finding
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .files.cases.catalogue import list_cases as list_cases
from .files.cases.load import load_case as load_case
from .files.cases.load import load_profiles as load_profiles
from .files.cases.load import load_units as load_units
from .files.nets import read_net as read_net
from .files.profiles.read import read_profiles as read_profiles
from .files.results import write_results as write_results
from .files.units.attach import attach_units as attach_units
from .files.units.read import read_units as read_units
from .grid.data.create import create_fuel_cost as create_fuel_cost
from .grid.data.create import create_prohibited_zone as create_prohibited_zone
from .grid.data.create import create_valve_point_cost as create_valve_point_cost
from .grid.data.create import set_loss_coefficients as set_loss_coefficients
from .grid.data.create import set_ramp_limits as set_ramp_limits
from .grid.data.set_branch_limits import set_angle_limits as set_angle_limits
from .grid.data.set_branch_limits import set_apparent_power_limit as set_apparent_power_limit
from .model.options import IgamuSettings as IgamuSettings
from .model.options import Progress as Progress
from .model.results.dispatch import DispatchResult as DispatchResult
from .model.results.dispatch import Status as Status
from .model.results.dispatch import Validation as Validation
from .model.results.schedule import ScheduleResult as ScheduleResult
from .report.dispatch_report import write_report as write_report
from .report.grid_plots import plot_loadings as plot_loadings
from .report.grid_plots import plot_prices as plot_prices
from .report.search_plot import plot_convergence as plot_convergence
from .report.unit_plots import plot_cost_curves as plot_cost_curves
from .report.unit_plots import plot_dispatch as plot_dispatch
from .schedule.run import run_schedule as run_schedule
from .studies.control import DispatchControl as DispatchControl
from .studies.scenarios import run_scenarios as run_scenarios
from .studies.trials import TrialsResult as TrialsResult
from .studies.trials import run_trials as run_trials

__version__: str
