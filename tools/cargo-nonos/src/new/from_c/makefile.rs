//! What can be learnt from a Makefile without running it.

/// Only what every build has. Words with a variable in them are left out.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Makefile {
    pub folders: Vec<String>,
    pub include: Vec<String>,
    pub defines: Vec<String>,
    pub libraries: Vec<String>,
    /// Defines that depend on a condition or a variable.
    pub doubtful: Vec<String>,
}

impl Makefile {
    pub fn parse(text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let mut found = Self::default();
        // For each open condition, whether it holds in the application's own folder.
        let mut conditions = Vec::new();
        for line in text.replace("\\\n", " ").lines() {
            let line = line.split('#').next().unwrap_or_default();
            let mut words = line.split_whitespace();
            match words.next() {
                Some("ifndef") => conditions.push(words.next() == Some("PDIR")),
                Some(word)
                    if ["ifdef", "ifeq", "ifneq"]
                        .iter()
                        .any(|w| word.starts_with(w)) =>
                {
                    conditions.push(false);
                }
                Some("else") => conditions.last_mut().into_iter().for_each(|c| *c = false),
                Some("endif") => drop(conditions.pop()),
                _ => found.read(line, !conditions.contains(&false)),
            }
        }
        found
    }

    fn read(&mut self, line: &str, certain: bool) {
        let Some((variable, value)) = line.split_once('=') else {
            return;
        };
        let variable = variable.trim().trim_end_matches([':', '+', '?']).trim();
        // A rule or a recipe.
        if variable.contains([' ', '\t', ':']) {
            return;
        }
        let value = value.replace("$(PDIR)", "");
        let mut words = shlex::Shlex::new(&value);
        while let Some(word) = words.next() {
            let (flag, mut rest) = match word.split_at_checked(2) {
                Some((flag @ ("-D" | "-I" | "-l"), rest)) => (flag, rest.to_owned()),
                _ => ("", word.clone()),
            };
            if !flag.is_empty() && rest.is_empty() {
                rest = words.next().unwrap_or_default();
            }
            let list = match (flag, variable, certain && !rest.contains('$')) {
                ("-D", _, true) => &mut self.defines,
                ("-D", _, false) => &mut self.doubtful,
                ("-I", _, true) => &mut self.include,
                ("-l", _, true) => &mut self.libraries,
                ("", "SUBDIRS" | "MODULES", true) => &mut self.folders,
                ("", "EXTRA_INCDIR", true) => &mut self.include,
                ("", "LIBS", true) => &mut self.libraries,
                _ => continue,
            };
            list.push(rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_every_build_has_is_taken() {
        let text = "\u{feff}ifndef PDIR # {\r\nSUBDIRS= \\\r\n\tuser \\\r\n\tdriver\r\nendif\r\n\
            # DEFINES = -DOLD\r\n\
            DEFINES += -DA -D B=2 -DHOST=\\\"h\\\" -DNAME='\"a b\"' -DV=$(V) # -DNO\r\n\
            ifeq ($(FLAVOR),debug)\r\n  DEFINES += -DDEBUG\r\nendif\r\n\
            INCLUDES := $(INCLUDES) -I $(PDIR)include -I$(SDK)/include\r\n\
            LIBS = json\r\nLINKFLAGS = -Wl,--start-group -lpwm\r\n\
            all:\r\n\tgcc -DRECIPE=1 -lrecipe\r\n";
        let list = |words: &[&str]| words.iter().map(|word| word.to_string()).collect();
        let expected = Makefile {
            folders: list(&["user", "driver"]),
            include: list(&["include"]),
            defines: list(&["A", "B=2", "HOST=\"h\"", "NAME=\"a b\""]),
            libraries: list(&["json", "pwm"]),
            doubtful: list(&["V=$(V)", "DEBUG"]),
        };
        assert_eq!(Makefile::parse(text), expected);
    }
}
