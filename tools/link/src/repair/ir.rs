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

    pub fn symbol(&self) -> &'a str {
        self.name.trim_matches('"')
    }
}

/// Splits text that starts with `(` into the items of that list and the rest.
pub fn split_list(text: &str) -> (Vec<&str>, &str) {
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
        assert_eq!(define.symbol(), "a<b>(c)");
        assert_eq!(define.tail, "(i8 %x) #0 {");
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
