"""The joint maximum beyond exact inference: a search from below, and bounds from above."""
