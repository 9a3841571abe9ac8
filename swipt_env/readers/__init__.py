"""From a user's file to gains."""
