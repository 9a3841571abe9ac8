# PPO settings for RL Baselines3 Zoo. docs/own.md gives the command, which must set the
# action mode with --env-kwargs: the Zoo does not pass a file's env_kwargs on to its evaluation.
SWIPT-TS-v0: &ts
  policy: agents.EquivariantPolicy
  policy_kwargs: dict(scheme="ts", action_mode="prices", users=4)
  n_timesteps: 100000
  n_envs: 8
  n_steps: 64
  batch_size: 256
  n_epochs: 2
  # Without batteries or queues, no action affects a later block.
  gamma: 0.0
  learning_rate: lin_2e-3

SWIPT-PS-v0:
  <<: *ts
  policy_kwargs: dict(scheme="ps", action_mode="prices", users=4)
