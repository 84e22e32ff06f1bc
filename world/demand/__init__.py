"""Who drives where and when: random traffic, schedules, trips and routing."""
