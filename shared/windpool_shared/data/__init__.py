"""Sites and their series: where they come from, and how a study takes its steps from them."""
