"""The oracles' compiled parts. All work on `swipt_env.blocks.Scaled` problems."""
