"""Plain float definitions of every number that the board reports.

Nothing here imports the firmware or the host, or agreement with them would prove nothing.
"""
