"""What a task asks of a policy: episodes, targets, faults and costs."""
