"""The step from an allocation to its reward, through the batteries and queues."""
