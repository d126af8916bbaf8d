//! Keeps users' text from being read as markup.

use std::fmt::{self, Display, Write};

use crate::number::SUPERSCRIPTS;

/// Text for HTML or SVG, between tags or within a quoted attribute.
pub(crate) struct Xml<'a>(pub(crate) &'a str);

impl Display for Xml<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            '\n' | '\t' => f.write_char(c),
            '\r' => Ok(()),
            _ if is_unprintable(c) => f.write_char(char::REPLACEMENT_CHARACTER),
            _ => f.write_char(c),
        })
    }
}

/// XML forbids the first two kinds, and the rest would reverse the text that follows them.
fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{fffe}' | '\u{ffff}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text for LaTeX. Greek letters and common symbols become commands, which pdfLaTeX needs.
pub(crate) struct Latex<'a>(pub(crate) &'a str);

impl Display for Latex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.0.chars().peekable();
        while let Some(c) = rest.next() {
            match c {
                '&' | '%' | '$' | '#' | '_' | '{' | '}' => write!(f, "\\{c}")?,
                // After the `\\` that ends a row, these would be read as its options.
                '[' | ']' | '*' => write!(f, "{{{c}}}")?,
                '-' | '\'' | ',' if rest.peek() == Some(&c) => write!(f, "{c}{{}}")?,
                '\u{a0}' => f.write_char('~')?,
                _ if is_unprintable(c) => f.write_char(' ')?,
                _ => match (text_command(c), math_command(c), superscript(c)) {
                    (Some(command), ..) => write!(f, "\\{command}{{}}")?,
                    (_, Some(math), _) => write!(f, "${math}$")?,
                    (.., Some(first)) => {
                        let mut raised = String::from(first);
                        while let Some(next) = rest.peek().copied().and_then(superscript) {
                            raised.push(next);
                            rest.next();
                        }
                        write!(f, "$^{{{raised}}}$")?;
                    }
                    _ if c.is_ascii() || is_known_to_pdflatex(c) && !NEEDS_T1.contains(c) => {
                        f.write_char(c)?
                    }
                    _ if NEEDS_T1.contains(c) => {
                        write!(f, r"{{\fontencoding{{T1}}\selectfont {c}}}")?
                    }
                    // XeLaTeX and LuaLaTeX take any character. pdfLaTeX would stop, and gets its number.
                    _ => write!(
                        f,
                        r"\ifdefined\Umathchar {c}\else{{[}}U+{:04X}{{]}}\fi{{}}",
                        u32::from(c)
                    )?,
                },
            }
        }
        Ok(())
    }
}

/// Sentences in which backticks mark names, as messages and captions do.
pub(crate) struct Prose<'a>(pub(crate) &'a str);

impl Prose<'_> {
    pub(crate) fn html(&self) -> String {
        self.set(|text| Xml(text).to_string(), ["<code>", "</code>"])
    }

    pub(crate) fn latex(&self) -> String {
        self.set(|text| Latex(text).to_string(), [r"\texttt{", "}"])
    }

    fn set(&self, escape: fn(&str) -> String, [open, close]: [&str; 2]) -> String {
        if !self.0.matches('`').count().is_multiple_of(2) {
            return escape(self.0);
        }
        let part = |(index, text): (usize, &str)| match index % 2 {
            0 => escape(text),
            _ => format!("{open}{}{close}", escape(text)),
        };
        self.0.split('`').enumerate().map(part).collect()
    }
}

/// The characters that LaTeX's default font encoding lacks, and T1 has.
const NEEDS_T1: &str = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›";

fn is_known_to_pdflatex(c: char) -> bool {
    matches!(c, '¡'..='ž' | 'Ș'..='ț') && !"ĦħĸĿŀŉŦŧ".contains(c) || "–—‘’“”†‡•…‰€™".contains(c)
}

fn text_command(c: char) -> Option<&'static str> {
    Some(match c {
        '\\' => "textbackslash",
        '~' => "textasciitilde",
        '^' => "textasciicircum",
        '<' => "textless",
        '>' => "textgreater",
        '|' => "textbar",
        '`' => "textasciigrave",
        _ => return None,
    })
}

fn math_command(c: char) -> Option<&'static str> {
    const LETTERS: &str = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ−×∞≤≥≠≈√→";
    const COMMANDS: &str = r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa
        \lambda \mu \nu \xi \pi \rho \sigma \tau \upsilon \varphi \chi \psi \omega \Gamma \Delta
        \Theta \Lambda \Xi \Pi \Sigma \Phi \Psi \Omega - \times \infty \leq \geq \neq \approx \surd
        \to";
    COMMANDS.split_whitespace().nth(LETTERS.chars().position(|letter| letter == c)?)
}

fn superscript(c: char) -> Option<char> {
    SUPERSCRIPTS.iter().find(|&&(_, raised)| raised == c).map(|&(plain, _)| plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latex_commands_in_text_are_printed_not_run() {
        assert_eq!(
            Latex("\\input{x} 5% a_b & [c] ^^5c\n\n--").to_string(),
            r"\textbackslash{}input\{x\} 5\% a\_b \& {[}c{]} \textasciicircum{}\textasciicircum{}5c  -{}-"
        );
    }

    #[test]
    fn names_in_backticks_are_set_as_code_and_stay_text() {
        assert_eq!(Prose("`a<b` or c").html(), "<code>a&lt;b</code> or c");
        assert_eq!(Prose("`a}` or c").latex(), r"\texttt{a\}} or c");
        assert_eq!(Prose("a ` b").html(), "a ` b");
    }

    #[test]
    fn symbols_become_commands() {
        assert_eq!(Latex("κ Ω R² −1 →").to_string(), r"$\kappa$ $\Omega$ R$^{2}$ $-$1 $\to$");
        assert_eq!(Latex("3×10⁻¹⁹").to_string(), r"3$\times$10$^{-19}$");
    }
}
