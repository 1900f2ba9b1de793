"""The code that reads and checks the settings files in the folders beside this one."""
