"""Webots: worlds from scenarios, the code behind the three controllers, and headless runs."""
