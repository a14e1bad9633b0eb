"""The rotorwatch command. Modules import heavy libraries only inside a command."""
