"""An essay that is copied gets a remark, and one that is merely on the same question does not."""

import pytest

from toolkit.course.assignments.copying import likeness, typed_in
from toolkit.course.assignments.notebooks import PLACEHOLDER, Work, essay_question

QUESTION = essay_question("zipcode")
ESSAY = (
    "About 1.2% of the city is infected, if half of infections are reported. The critic may be "
    "right, because fewer found and more infected give the same counts. A random survey would tell."
)
ANOTHER = (
    "The posterior median is 3%, with a 95% credible interval of 2% to 5%. That rests on the share "
    "of infections that are reported, which only a random survey would settle. R-hat was 1.00."
)
THAI = "ข้อมูลเหล่านี้ไม่สามารถบอกสัดส่วนของผู้ติดเชื้อที่ถูกรายงานได้ ต้องใช้การสำรวจแบบสุ่มเพื่อตัดสินข้อโต้แย้งนี้"


@pytest.mark.parametrize(
    ("one", "other", "shared"),
    [
        ([QUESTION, ESSAY], [QUESTION, ESSAY.upper().replace("1.2", "4")], "essay"),
        ([QUESTION, ESSAY], [f"{QUESTION}\n{ESSAY}", PLACEHOLDER], "essay"),
        ([QUESTION, ESSAY], [ANOTHER, ESSAY], "essay"),
        ([QUESTION, THAI], [QUESTION, THAI], "essay"),
        ([QUESTION, ESSAY], [QUESTION, ANOTHER], ""),
        ([QUESTION, PLACEHOLDER], [QUESTION, PLACEHOLDER], ""),
        ([QUESTION, "I ran out of time."], [QUESTION, "I ran out of time."], ""),
    ],
)
def test_essays(one, other, shared):
    first = typed_in(Work({0: "total = 1"}, dict(enumerate(one, start=1))), "zipcode")
    second = typed_in(Work({0: "total = 2"}, dict(enumerate(other, start=1))), "zipcode")
    assert likeness(first, second) == shared
