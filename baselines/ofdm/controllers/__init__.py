"""The controllers of TS, PS and UB, which set a block's prices from the batteries and queues."""
