"""What a whole sweep shows: the comparison, intervals, the scenario in focus, alarms and sensitivity."""
