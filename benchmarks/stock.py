"""What the benchmarks compare against, and the problems they use."""

import numpy as np
import torch

import torch_bamdp as tb


def dense_problem(states, actions, discount=0.95):
    """A Dirichlet(1/S) prior with known rewards drawn from [0, 1]."""
    rewards = np.random.default_rng(0).random((states, actions))
    prior = tb.Dirichlet(np.full((states, actions, states), 1 / states))
    return tb.Problem(prior, rewards, discount)


def sparse_problem(states, actions=4, moves=3):
    """A Dirichlet(1) prior over `moves` random next states in each row."""
    rng = np.random.default_rng(0)
    concentration = np.zeros((states, actions, states))
    for row in concentration.reshape(-1, states):
        row[rng.choice(states, moves, replace=False)] = 1
    return tb.Problem(tb.Dirichlet(concentration), rng.random((states, actions)), 0.95)


def shared_and_independent(states, actions, events):
    """Two problems with the same moves: one unknown for all rows, or one for each."""
    rewards = np.random.default_rng(0).random((states, actions))

    def step(state, action, event):
        return (state + action + event) % states, rewards[state, action]

    prior = dict.fromkeys(range(events), 1.0)
    concentration = np.zeros((states, actions, states))
    for state, action, event in np.ndindex(states, actions, events):
        concentration[state, action, step(state, action, event)[0]] = prior[event]
    shared = tb.from_dynamics(step, 0, range(actions), {"jump": prior})
    return shared, tb.Problem(tb.Dirichlet(concentration), rewards)


def stock_leaf_bounds(problem, samples, device="cpu"):
    """Both bounds as a PyTorch user would write them.

    `torch.distributions.Dirichlet`, value iteration with `bmm` until the span rule gives 1e-3, and
    one `linalg.solve` for the mean MDP's policy.
    """
    concentration = problem.transitions.concentration.float().to(device)
    rewards, discount = problem.rewards.float().to(device), problem.discount
    states, actions, _ = concentration.shape

    def expected(moves):
        return (moves * rewards).sum(-1) if rewards.ndim == 3 else rewards.expand(moves.shape[:3])

    def iterate(moves):
        rows, paid = moves.view(len(moves), -1, states), expected(moves)
        values = torch.zeros(len(moves), states, device=device)
        # Near γ = 1 float32 may never meet the rule; exact arithmetic would have by this sweep.
        for _ in range(
            int(np.log(1e-3 * (1 - discount) / float(rewards.max())) / np.log(discount))
        ):
            future = torch.bmm(rows, values[..., None]).view(-1, states, actions)
            fresh, policy = (paid + discount * future).max(-1)
            low, high = (fresh - values).aminmax(dim=1)
            if (high - low).max() * discount / (1 - discount) <= 1e-3:
                break
            values = fresh
        return fresh + high[:, None] * discount / (1 - discount), policy

    policy = iterate((concentration / concentration.sum(-1, keepdim=True))[None])[1][0]
    moves = torch.distributions.Dirichlet(concentration).sample((samples,))
    each = torch.arange(states, device=device)
    system = torch.eye(states, device=device) - discount * moves[:, each, policy]
    paid = expected(moves)[:, each, policy]
    if states > 150 and device == "cpu":  # MKL's batched solve fails here once threads are set
        lower = torch.stack(list(map(torch.linalg.solve, system, paid)))
    else:
        lower = torch.linalg.solve(system, paid)
    upper = iterate(moves)[0]
    return lower[:, problem.start_position].mean().item(), upper[
        :, problem.start_position
    ].mean().item()


def quantecon_loop(problem, samples):
    """A job that only solves: its MDPs are drawn beforehand, and it evaluates no fixed policy."""
    from quantecon.markov import DiscreteDP

    rows = problem.transitions.concentration.numpy()
    drawn = np.random.default_rng(0).dirichlet(rows[0, 0], (samples, *rows.shape[:2]))
    rewards = problem.rewards.numpy()
    return lambda: [
        DiscreteDP(rewards, x, problem.discount).solve("policy_iteration") for x in drawn
    ]
