"""The SVI2RT model in JAX, run by NumPyro's NUTS. It is `programs/svi2rt.stan`, line for line."""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from benchmarks.peers import CHAINS, Job, Sampled, not_installed

# Seven gammas and two betas, in the order of the quantities.
_GAMMAS = np.array(
    [
        (40.97, 92.32), (40.97, 92.32), (21.80, 90.32), (24.29, 232),
        (5.57, 4648), (1.74, 1039.09), (112.5, 5035.15),
    ]
).T  # fmt: skip
_BETAS = np.array([(21.7, 3.83), (71, 38.3)]).T
_START = np.log([0.44, 0.44, 0.44, 0.1, 0.0012, 0.0017, 0.022, 0.85 / 0.15, 0.65 / 0.35])


def missing() -> str | None:
    """Why this engine cannot run, if it cannot."""
    return not_installed("numpyro")


def _natural(scaled: Any) -> Any:
    import jax.numpy as jnp

    odds = jnp.exp(_START + 0.1 * scaled)
    return jnp.concatenate([odds[..., :7], odds[..., 7:] / (1 + odds[..., 7:])], axis=-1)


def _potential(data: dict[str, Any]) -> Callable[[Any], Any]:
    import jax
    import jax.numpy as jnp

    def potential(scaled: Any) -> Any:
        values = _natural(scaled)
        beta, beta_vaccinated, gamma, delta, rho, epsilon, psi, specificity, sensitivity = values

        def slopes(y: Any) -> Any:
            s, v, i, j, r = y
            infectious, spread = i + data["advantage"] * j, beta * s + beta_vaccinated * v
            jabs = data["alpha"] * s
            return jnp.array(
                [
                    -jabs - beta * s * infectious,
                    jabs - beta_vaccinated * v * infectious,
                    (spread - gamma) * i,
                    (data["advantage"] * spread - gamma) * j,
                    gamma * (i + j) - delta * r,
                ]
            )

        def one_day(y: Any, _: None) -> tuple[Any, Any]:
            k1 = slopes(y)
            k2 = slopes(y + k1 / 2)
            k3 = slopes(y + k2 / 2)
            return y + (k1 + 2 * k2 + 2 * k3 + slopes(y + k3)) / 6, 1 - y.sum()

        second = data["variant_seed"] * rho
        first_day = jnp.array([1 - rho - second - epsilon - psi, 0, rho, second, epsilon])
        antibodies = jax.lax.scan(one_day, first_day, length=int(data["days"]))[1]
        rate = sensitivity * antibodies + (1 - specificity) * (1 - antibodies)
        negative, rates, shares = data["tested"] - data["positive"], values[:7], values[7:]
        # Each prior has its Jacobian in it.
        return -(
            (_GAMMAS[0] * jnp.log(rates) - _GAMMAS[1] * rates).sum()
            + (_BETAS[0] * jnp.log(shares) + _BETAS[1] * jnp.log1p(-shares)).sum()
            + (data["positive"] * jnp.log(rate) + negative * jnp.log1p(-rate)).sum()
        )

    return potential


def sample(job: Job) -> Sampled:
    """Compile a whole chain before the clock starts, and run the chains in turn."""
    import jax
    from numpyro.infer import NUTS

    jax.config.update("jax_enable_x64", True)
    peer = job.peer
    nuts = NUTS(
        potential_fn=_potential(job.inputs),
        dense_mass=peer.correlated,
        max_tree_depth=peer.tree_depth,
        target_accept_prob=peer.acceptance,
    )

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = nuts.sample(state, (), {})
        return state, (_natural(state.z), state.num_steps, state.diverging)

    def chain(key: Any) -> Any:
        own, other = jax.random.split(key)
        start = nuts.init(own, peer.warmup, jax.random.uniform(other, 9, minval=-1), (), {})
        return jax.lax.scan(step, start, length=peer.warmup + peer.draws)[1]

    keys = jax.random.split(jax.random.PRNGKey(job.seed), CHAINS)
    compiled = jax.jit(chain).lower(keys[0]).compile()
    began, cpu = time.time(), time.process_time()
    draws, steps, divergent = map(np.stack, zip(*map(compiled, keys), strict=True))
    ended, cpu = time.time(), time.process_time() - cpu
    return Sampled(
        {name: draws[:, peer.warmup :, at] for at, name in enumerate(job.quantities)},
        cpu,
        began,
        ended,
        warmup_share=steps[:, : peer.warmup].sum() / steps.sum(),
        version=", ".join(f"{x} {version(x)}" for x in ("numpyro", "jax")),
        divergences=int(divergent[:, peer.warmup :].sum()),
    )
