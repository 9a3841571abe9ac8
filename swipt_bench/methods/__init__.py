"""From what a user names or passes to the policies that are scored."""
