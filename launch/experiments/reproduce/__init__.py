"""Published results beside ours. Each study is a module with a function `study(quick)`."""

STUDIES = ("mehani", "janovsky", "kubesa", "hewitt", "vanmiddlesworth")
