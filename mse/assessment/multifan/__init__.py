"""MULTIFAN-CL's runs."""
