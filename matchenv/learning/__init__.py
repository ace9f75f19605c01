"""Learned models as policies, and the vector environment for Stable-Baselines3.

`ScorePolicy` needs only NumPy. The other two need the `rl` extra.
"""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .sb3_policy import SB3Policy
    from .sb3_vec_env import SB3VecEnv
    from .score_policy import ScorePolicy

__all__ = ["SB3Policy", "SB3VecEnv", "ScorePolicy"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "sb3_policy": ["SB3Policy"],
            "sb3_vec_env": ["SB3VecEnv"],
            "score_policy": ["ScorePolicy"],
        },
    )
