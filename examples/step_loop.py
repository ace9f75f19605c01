"""One episode, step by step: each request reports three of its neighbours at random."""

import gymnasium as gym
import numpy as np

env = gym.make("matchenv:StochasticSparsify-v0", instance="tsm-tight", k=3, render_mode="ansi")
rng = np.random.default_rng(0)

observation, info = env.reset(seed=0)
terminated = False
while not terminated:
    slots = rng.permutation(np.flatnonzero(observation["mask"]))[:3]
    observation, reward, terminated, truncated, info = env.step(slots)

print(env.render())
print(f"matched {info['matching_size']} of an optimum of {info['optimum']} (synthetic graph)")
