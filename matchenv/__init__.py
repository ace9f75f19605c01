"""Stochastic matching under a local budget: the problem and its Gymnasium environments.

Names load on first use, so importing the package costs no more than importing Gymnasium.
"""

from pathlib import Path
from typing import TYPE_CHECKING

import gymnasium

from .lazy import lazy_exports

if TYPE_CHECKING:
    from .checking import PolicyCheckError, check_policy
    from .envs.family import Family
    from .envs.single import StochasticSparsifyEnv
    from .envs.vector import StochasticSparsifyVectorEnv
    from .errors import InputError, PolicyError
    from .families import make_instance
    from .files.graphs import read_instance, save_instance
    from .files.stored import load_plan, save_plan
    from .instance import Instance
    from .matching.maximum import maximum_matching
    from .plans.ceiling import local_ceiling
    from .plans.lp import lp_plan
    from .plans.monte_carlo import monte_carlo_plan
    from .plans.plan import Plan
    from .plans.spread import spread_plan
    from .policy import Policy
    from .registry import make_policy, policy_names, register_policy
    from .rollout import run_episode
    from .sampling import varopt_probabilities, varopt_sample

__version__ = "0.1.0"
__all__ = [
    "Family",
    "InputError",
    "Instance",
    "Plan",
    "Policy",
    "PolicyCheckError",
    "PolicyError",
    "StochasticSparsifyEnv",
    "StochasticSparsifyVectorEnv",
    "check_policy",
    "load_plan",
    "local_ceiling",
    "lp_plan",
    "make_instance",
    "make_policy",
    "maximum_matching",
    "monte_carlo_plan",
    "policy_names",
    "read_instance",
    "register_policy",
    "run_episode",
    "save_instance",
    "save_plan",
    "spread_plan",
    "varopt_probabilities",
    "varopt_sample",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "checking": ["PolicyCheckError", "check_policy"],
            "envs.family": ["Family"],
            "envs.single": ["StochasticSparsifyEnv"],
            "envs.vector": ["StochasticSparsifyVectorEnv"],
            "errors": ["InputError", "PolicyError"],
            "families": ["make_instance"],
            "files.graphs": ["read_instance", "save_instance"],
            "files.stored": ["load_plan", "save_plan"],
            "instance": ["Instance"],
            "matching.maximum": ["maximum_matching"],
            "plans.ceiling": ["local_ceiling"],
            "plans.lp": ["lp_plan"],
            "plans.monte_carlo": ["monte_carlo_plan"],
            "plans.plan": ["Plan"],
            "plans.spread": ["spread_plan"],
            "policy": ["Policy"],
            "registry": ["make_policy", "policy_names", "register_policy"],
            "rollout": ["run_episode"],
            "sampling": ["varopt_probabilities", "varopt_sample"],
        },
    )

# In a checkout, policies/ and benchmarks/ lie beside this package; in a wheel, inside it.
if not (Path(__file__).parent / "policies").is_dir():
    __path__.append(str(Path(__file__).resolve().parent.parent))

gymnasium.register(
    "StochasticSparsify-v0",
    entry_point="matchenv.envs.single:StochasticSparsifyEnv",
    vector_entry_point="matchenv.envs.vector:StochasticSparsifyVectorEnv",
    kwargs={"instance": "upper-triangular", "k": 3},
    # The environment checks its own actions and call order, at a fraction of these wrappers' cost.
    order_enforce=False,
    disable_env_checker=True,
)
