"""C firmware as a policy, and policies and brightness tables as C."""
