//! Just enough parsing of textual IR.

/// Splits text that starts with a name, after its `@` or `%`, into that name as written and the
/// rest.
pub fn split_name(text: &str) -> (&str, &str) {
    let end = match text.strip_prefix('"') {
        Some(quoted) => quoted.find('"').map(|end| end + 2),
        None => text.find(|c: char| !(c.is_ascii_alphanumeric() || "-$._".contains(c))),
    };
    text.split_at(end.unwrap_or(text.len()))
}

/// The first line of a function's definition.
pub struct Define<'a> {
    /// Linkage, calling convention and result.
    pub head: &'a str,
    /// As written, so perhaps in quotes.
    pub name: &'a str,
    /// From the parameters' opening bracket on.
    pub tail: &'a str,
}

impl<'a> Define<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let (head, rest) = line.strip_prefix("define ")?.split_once('@')?;
        let (name, tail) = split_name(rest);
        Some(Self { head, name, tail })
    }
}

/// Splits text that starts with `(` into the items of that list and the rest.
pub fn split_list(text: &str) -> (Vec<&str>, &str) {
    if !text.starts_with('(') {
        return (Vec::new(), text);
    }
    let (mut items, mut start) = (Vec::new(), 1);
    let (mut depth, mut quoted) = (0, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'"' => quoted = !quoted,
            _ if quoted => {}
            b'(' | b'[' | b'{' | b'<' => depth += 1,
            b',' | b')' if depth == 1 => {
                items.extend(Some(text[start..at].trim()).filter(|item| !item.is_empty()));
                start = at + 1;
                if byte == b')' {
                    break;
                }
            }
            b')' | b']' | b'}' | b'>' => depth -= 1,
            _ => {}
        }
    }
    (items, text.get(start..).unwrap_or_default())
}

/// A line that defines, declares or calls a function.
pub struct Signature<'a> {
    /// All before the function's name.
    pub head: String,
    /// With its `@` or `%`.
    name: &'a str,
    /// The parameters or arguments.
    pub list: Vec<String>,
    tail: &'a str,
}

impl<'a> Signature<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let instruction = match line.strip_prefix("  %") {
            Some(result) => split_name(result).1.strip_prefix(" = ")?,
            None => line.trim_start(),
        };
        let starts = [
            "define ",
            "declare ",
            "call ",
            "tail call ",
            "musttail call ",
            "notail call ",
        ];
        if !starts.iter().any(|start| instruction.starts_with(start)) {
            return None;
        }
        let from = line.len() - instruction.len();
        // A named type starts with `%` too, but no bracket follows it.
        let mut names = instruction.match_indices(['@', '%']).map(|(at, _)| {
            let after = split_name(&instruction[at + 1..]).1;
            (from + at, after)
        });
        let fixed_address = || {
            let at = instruction.find("inttoptr (")?;
            Some((
                from + at,
                split_list(&instruction[at + "inttoptr ".len()..]).1,
            ))
        };
        let (at, after) = match fixed_address() {
            Some((at, after)) if after.starts_with('(') => (at, after),
            _ => names.find(|(_, after)| after.starts_with('('))?,
        };
        let (list, tail) = split_list(after);
        Some(Self {
            head: line[..at].to_owned(),
            name: &line[at..line.len() - after.len()],
            list: list.into_iter().map(String::from).collect(),
            tail,
        })
    }
}

/// Has `change` edit each signature in `module` whose line passes the quick test `likely`.
pub fn map_signatures(
    module: &str,
    likely: impl Fn(&str) -> bool,
    change: impl Fn(&mut Signature),
) -> String {
    let mut changed = String::with_capacity(module.len());
    for line in module.lines() {
        let code = !line.starts_with(['!', '@']) && likely(line);
        match code.then(|| Signature::parse(line)).flatten() {
            Some(mut signature) => {
                change(&mut signature);
                let Signature {
                    head,
                    name,
                    list,
                    tail,
                } = signature;
                changed += &format!("{head}{name}({}){tail}\n", list.join(", "));
            }
            None => push_line(&mut changed, line),
        }
    }
    changed
}

/// Appends `line` and a line break.
pub fn push_line(text: &mut String, line: &str) {
    text.push_str(line);
    text.push('\n');
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_definition_is_split_at_its_name() {
        let define = Define::parse("define internal i32 @\"a<b>(c)\"(i8 %x) #0 {").unwrap();
        assert_eq!(define.head, "internal i32 ");
        assert_eq!(define.name, "\"a<b>(c)\"");
        assert_eq!(define.tail, "(i8 %x) #0 {");
    }

    #[test]
    fn a_call_is_split_at_its_target_whatever_that_is() {
        for target in ["@f", "%\"a b\"", "inttoptr (i32 64 to ptr)"] {
            let line = format!("  %r = call %Pair {target}(ptr inttoptr (i32 4 to ptr)), !dbg !1");
            let call = Signature::parse(&line).unwrap();
            assert_eq!((&*call.head, call.name), ("  %r = call %Pair ", target));
            assert_eq!(call.list, ["ptr inttoptr (i32 4 to ptr)"]);
            assert_eq!(call.tail, ", !dbg !1");
        }
    }

    #[test]
    fn commas_inside_an_item_do_not_split_a_list() {
        let (items, rest) =
            split_list("(ptr byval({ i8, i8 }) %\"a,)\", i32 range(i32 0, 2) %b) {");
        assert_eq!(
            items,
            ["ptr byval({ i8, i8 }) %\"a,)\"", "i32 range(i32 0, 2) %b"]
        );
        assert_eq!(rest, " {");
        assert_eq!(split_list("() #0"), (vec![], " #0"));
    }
}
