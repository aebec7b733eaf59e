"""When to service a machine, if little is known of how often an old one fails."""

import sys

import torch_bamdp as tb

AGES = ["new", "used", "old"]
PRIORS = {
    "new": {"fails": 1, "runs": 49},
    "used": {"fails": 3, "runs": 27},
    "old": {"fails": 1, "runs": 2},
}


def step(age, action, event):
    if action == "service":
        return "new", -3
    if event == "fails":
        return "new", -12
    return AGES[min(AGES.index(age) + 1, len(AGES) - 1)], 4


def source(age, action):
    """A service is a sure step. Running draws from the failure rate of the machine's age."""
    return age if action == "run" else None


def main(picture="upkeep.png", seconds=20):
    problem = tb.from_dynamics(step, "new", ["run", "service"], PRIORS, source, discount=0.95)
    plans = {age: tb.plan(problem, age, max_loss=0, seconds=seconds) for age in AGES}
    greedy = tb.Agent(problem, agent="greedy")
    for age, plan in plans.items():
        on_the_mean = problem.action_names[greedy.act(age)]
        print(
            f"{age}: {plan.action_name}, which loses at most {plan.loss_bound:.2f}; "
            f"acting on the mean would {on_the_mean}."
        )
    tb.plot(plans["old"], picture)
    return plans["old"], greedy.act("old")


if __name__ == "__main__":
    main(*sys.argv[1:])
