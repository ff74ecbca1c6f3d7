"""Start the controller."""

from mppt import image
from mppt.boards.run import run


def main() -> None:
    sections, problem = None, ""
    try:
        with open(image.FILE_NAME, "rb") as file:
            sections = image.decode(file.read())
    except OSError:
        problem = "there is no " + image.FILE_NAME
    except ValueError as error:
        problem = str(error)
    run(sections, None, problem)


main()
