"""XPP files. The values of expressions are those that XPPAUT 6.11 itself gives."""

import contextlib
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import optimize

from workbench import ModelError, Study, read_model

NEURON = Path(__file__).parents[2] / "examples" / "morris_lecar.ode"
FUZZ = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "model.txt"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_model(path, **options)

    return read


def rates(model, t=0.0):
    return model.residual(model.state(None, model.parameters), model.parameters, t).tolist()


# With a = 2, b = 3 and c = 0.
VALUES = {
    "a^b^a": 64,
    "-a^a": -4,
    "-a**a*b": -12,
    "a/b/a": 1 / 3,
    "a-b-a": -3,
    "a>b+a": 2,
    "a*b>a": 2,
    "-b>a": -1,
    "b>a^a": 1,
    "b>a>a": 0,
    "a|c&c": 1,
    "c|a+b": 4,
    "a&b*b": 3,
    "a<b&b<a|a==2": 1,
    "not(a)+b": 3,
    "not(c)>a": 1,
    "a!=b": 1,
    "heav(c)+sign(c)": 1,
    "flr(-a/b)": -1,
    "mod(-a,b)": 1,
    "log(a)+LN(b)": math.log(6),
    "if(c)then(ln(c))else(b)*a": 6,
    "IF(a-b)THEN(if(c<1)then(5)else(6))ELSE(7)": 5,
    "max(a,b)-min(a,-b)+atan2(c,-a)-PI": 6,
    "1.e1+.5E-1": 10.05,
}


@pytest.mark.filterwarnings("ignore:On line")
def test_expressions_have_the_values_that_xpp_gives_them(read):
    lines = [f"x{k}'={text}" for k, text in enumerate(VALUES)]
    found = rates(read("\n".join(["par a=2,b=3,c=0", *lines])))
    assert dict(zip(VALUES, found, strict=True)) == pytest.approx(VALUES)


def test_a_comparison_that_binds_unexpectedly_is_pointed_out(read):
    with pytest.warns(UserWarning, match=r"line 2.*\(x > a\) \+ 1"):
        read("p a=1\nx'=if(x>a+1)then(1)else(0)")
    with warnings.catch_warnings(action="error"):
        read("p a=1\nx'=(x>a)*2 + if(x>-1&x<a|x==3)then(1)else(0)")


def test_every_form_of_statement_is_read(read):
    model = read(
        """
        # a comment, continued \\
        par ignored=1
        % another
        " and one that XPP shows {Gain=5}
        params Gain=2 b = 3,, c=-1e-1; lambda=.5,
        num  N0=4
        !twice = 2*gain
        floor(T, gain) = flr(t)*GAIN
        drive = twice + \\
            n0   # to the end of the line
        dV/dT = drive - v*floor(b + 0.5, LAMBDA)
        w ' = c*V
        i v=2
        W(0) = b/2
        aux drive = DRIVE
        aux b = b
        aux c = 2*c
        set other {b=1, \\
            c=2}
        only v
        bdry v-v'
        @ meth=cvode, total=10
        d
        this is not read
        """
    )
    assert dict(model.parameters) == {"Gain": 2, "b": 3, "c": -0.1, "lambda": 0.5}
    assert (model.field_names, model.observable_names) == (("V", "w"), ("drive", "c_aux"))
    assert model.state(None, model.parameters).tolist() == [2, 1.5]
    assert rates(model) == pytest.approx([5, -0.2])


def test_arrays_and_blocks_are_written_out(read):
    model = read(
        "u0=u3\nu[1..3]'=u[j-1]-[j]*u[mod(j,3)+1]\ninit u[1..3]=[j*j]\n"
        "%[2..1]\np[j]'=q[j]\nq[j]=u[j+1]\n%\n"
    )
    assert model.field_names == ("u1", "u2", "u3", "p2", "p1")
    assert rates(model) == [9 - 4, 1 - 18, 4 - 3, 9, 4]


def test_an_algebraic_equation_is_solved_with_the_others(read):
    point = Study(read("p r=1\nx'=r-y\n0=y+exp(y)-x\nsolv y=1\nx(0)=3")).start("r")[0]
    assert point.fields["x"] == pytest.approx(1 + math.e)
    assert point.eigenvalues() == pytest.approx([-1 / (1 + math.e)])


def test_a_stimulus_can_be_frozen(read):
    text = "p amp=2\npulse(t)=heav(t-5)\nx'=amp*pulse(t)+t/10-x\naux s=t/1000"
    assert rates(read(text), t=6) == [2.6]
    with pytest.raises(ModelError, match=r"read_model\(.*time="):
        Study(read(text)).start("amp")
    assert Study(read(text, time=10)).start("amp")[0].fields["x"] == pytest.approx(3)
    assert Study(read("p a=1\nx'=a-x\naux s=t/1000")).start("a")[0].stable


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("y'=-DELAY(y,1)", "'DELAY' makes a delay"),
        ("aux z=delay(x,1)", "'delay'"),
        ("wiener w", "'wiener' is noise"),
        ("f(u)=normal(0,u)", "'normal' is noise"),
        ("y=ran(1)", "'ran' is noise"),
        ("markov z 2", "'markov'"),
        ("global 1 x-1 {x=0}", "'global' makes events"),
        ("y(t+1)=y/2", "discrete time"),
        ("@ total=5, METH=discrete", "discrete time"),
        ("y(t)=int{exp(-t)#x}", "Volterra"),
        ("table w w.tab", "'table'"),
        ("#include other.ode", "reads another file"),
        ("export {x} {y}", "compiled code"),
        ("y'=sum(0,2)of(shift(x,i'))", "'sum'"),
        ("par k=1/3", "name=number"),
        ("par k=1,5", "name=number"),
        ("par A=2", "already declared on line 1"),
        ("par T=300", "reserved"),
        ("init z=1", "no variable"),
        ("!k=2*x", "depends on 'x'"),
        ("k=k+1", "defined by itself"),
        ("y'=2x", "Expected an operator"),
        ("y'=__import__(x)", "Unknown function"),
        ("y'=1/0", "equation for 'y'"),
        ("y'=1e999", "too large"),
        ("y'=" + "(" * 500 + "x" + ")" * 500, "nesting"),
        ("y[1..999999999]'=0", "limits are 10,000 statements"),
        ("y[1..2000]'=0", "over 1,000 variables"),
        ("%[1..3]\ny[j]'=0", "not closed"),
        ("The end.", "no statement"),
    ],
    ids=lambda text: text[:24],
)
def test_what_cannot_be_represented_is_refused_by_name_and_line(read, line, reason):
    with pytest.raises(ModelError, match="line 3 of") as fault:
        read(f"par a=1\nx'=-a*x\n{line}\ndone")
    assert reason in str(fault.value)


@pytest.mark.parametrize("form", ["f{k}(u)=f{j}(u)+f{j}(u+1)", "f{k}=f{j}*sin(f{j})"])
def test_definitions_that_double_with_each_line_are_refused(read, form):
    lines = [form.format(k=k, j=k - 1) for k in range(1, 200)]
    first, last = ("f0(u)=u", "f199(x)") if "(u)" in form else ("f0=x", "f199")
    with pytest.raises(ModelError, match="500,000 terms"):
        read("\n".join([first, *lines, f"x'={last}"]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "mac-roman"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(read, encoding, end):
    text = end.join(["# in µA", "par a=2", "x'=a-\\", "\t3", "done"])
    assert rates(read(text.encode(encoding))) == [-1]


def test_the_neuron_has_the_hopf_point_of_its_equations():
    def at_rest(v):
        m, w = (1 + np.tanh((v + 1.2) / 18)) / 2, (1 + np.tanh((v - 2) / 30)) / 2
        slope = 4.4 * (m + m * (1 - m) / 9 * (v - 120)) + 8 * w + 2
        current = 4.4 * m * (v - 120) + 8 * w * (v + 84) + 2 * (v + 60)
        return current, -slope / 20 - 0.04 * np.cosh((v - 2) / 60)

    expected = at_rest(optimize.brentq(lambda v: at_rest(v)[1], -40, -20))[0]
    hopf = Study(read_model(NEURON)).start("Iapp").run(to=100).special("hopf")[0]
    assert hopf.parameters["Iapp"] == pytest.approx(expected, rel=1e-8)


PIECES = [*"()[]{}'=,+-*/^&|<>!%#@\\\"\n .0\0²é", "..", "[1..3]", "[j]", "1e400", "if", "then", "t"]
PIECES += ["par ", "aux ", "init ", "0=", "solve ", "done", "not", "v", "minf(", "\n%[0..1]\n"]


@settings(FUZZ, max_examples=150)
@given(
    st.lists(st.tuples(st.floats(0.2, 1), st.integers(0, 9), st.sampled_from(PIECES)), max_size=3)
)
def test_a_damaged_file_gives_a_model_or_a_model_error(read, edits):
    text = NEURON.read_text()
    for share, cut, piece in edits:
        place = int(share * len(text))
        text = text[:place] + piece + text[place + cut :]
    with contextlib.suppress(ModelError), warnings.catch_warnings(action="ignore"):
        model = read(text)
        assert len(rates(model)) == model.size
