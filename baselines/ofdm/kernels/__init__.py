"""The oracles' compiled parts. All work on `swipt_env.model.blocks.Scaled` problems."""
