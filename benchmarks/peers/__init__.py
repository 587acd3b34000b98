"""The same jobs as a competent user would script them without calib. They share no code with it."""
