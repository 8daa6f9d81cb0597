//! Reads the schemas that are built into the program. They are ours, so anything in them that is
//! not understood is a bug, and panics in every test that checks a document.

use foldhash::HashMap;

use super::{AttributeUse, Declaration, Particle, Schemas, Simple, Type, Wildcard};
use crate::xml::{Document, Element};

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../xml-schemas/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embed![
    "common-policy.xsd",
    "group.xsd",
    "group-info.xsd",
    "mcdata-user-profile.xsd",
    "mcptt-user-profile.xsd",
    "mcvideo-user-profile.xsd",
    "muster.xsd",
    "resource-lists.xsd",
    "shapes.xsd",
    "supported-services.xsd",
    "user-profile.xsd",
];

const XML_SCHEMA: &str = "http://www.w3.org/2001/XMLSchema";

pub fn built_in() -> Schemas {
    let parse = |(name, text): &(&'static str, &'static str)| {
        (*name, Document::parse(text, 16).expect("a schema is well-formed"))
    };
    let files: Vec<_> = FILES.iter().map(parse).collect();
    let mut compiler = Compiler::default();
    for root in files.iter().map(|(_, file)| file.root()) {
        if let Some(namespace) = root.attribute("targetNamespace") {
            compiler.schemas.namespaces.push(namespace.into());
            compiler.gather(Source { root, namespace }, &files);
        }
    }
    let globals = compiler.definitions.iter().filter(|((kind, ..), _)| *kind == Kind::Element);
    for (source, element) in globals.map(|(_, global)| *global).collect::<Vec<_>>() {
        let declaration = compiler.declaration(source, element);
        compiler.schemas.elements.entry(declaration.name.clone()).or_default().push(declaration);
    }
    compiler.schemas
}

/// A file, and the namespace that it defines: its own, or that of the file that includes it.
#[derive(Clone, Copy)]
struct Source<'d> {
    root: Element<'d>,
    namespace: &'d str,
}

impl<'d> Source<'d> {
    fn expand(self, name: &'d str) -> (&'d str, &'d str) {
        let Some((prefix, local)) = name.split_once(':') else { return (self.namespace, name) };
        let binding = self.root.declarations().find(|(declared, _)| *declared == prefix);
        (binding.expect("a schema's root binds its prefixes").1, local)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Element,
    Type,
}

#[derive(Default)]
struct Compiler<'d> {
    definitions: HashMap<(Kind, &'d str, &'d str), (Source<'d>, Element<'d>)>,
    compiled: HashMap<(&'d str, &'d str), usize>,
    schemas: Schemas,
}

impl<'d> Compiler<'d> {
    fn gather(&mut self, source: Source<'d>, files: &'d [(&str, Document<'d>)]) {
        for child in source.root.children() {
            let kind = match child.name() {
                "element" => Kind::Element,
                "complexType" | "simpleType" => Kind::Type,
                "import" => continue,
                "include" => {
                    let file =
                        files.iter().find(|(name, _)| *name == required(child, "schemaLocation"));
                    let root = file.expect("an included schema is built in").1.root();
                    self.gather(Source { root, ..source }, files);
                    continue;
                }
                _ => unknown(child),
            };
            self.definitions
                .insert((kind, source.namespace, required(child, "name")), (source, child));
        }
    }

    fn definition(
        &self,
        kind: Kind,
        (namespace, name): (&'d str, &'d str),
    ) -> (Source<'d>, Element<'d>) {
        *self
            .definitions
            .get(&(kind, namespace, name))
            .unwrap_or_else(|| panic!("no schema defines {name}"))
    }

    fn declaration(&mut self, source: Source<'d>, element: Element<'d>) -> Declaration {
        let (source, element) = match element.attribute("ref") {
            Some(global) => self.definition(Kind::Element, source.expand(global)),
            None => (source, element),
        };
        if let Some(anonymous) = element.children().next() {
            unknown(anonymous)
        }
        let of = element.attribute("type").map(|name| self.type_index(source.expand(name)));
        Declaration {
            namespace: source.namespace.into(),
            name: required(element, "name").into(),
            of,
        }
    }

    fn type_index(&mut self, name: (&'d str, &'d str)) -> usize {
        if let Some(index) = self.compiled.get(&name) {
            return *index;
        }
        let index = self.schemas.types.len();
        self.compiled.insert(name, index);
        self.schemas.types.push(Type::default());
        let mut of = Type::default();
        match (name.0 != XML_SCHEMA).then(|| self.definition(Kind::Type, name)) {
            Some((source, complex)) if complex.name() == "complexType" => {
                self.fill(&mut of, source, complex)
            }
            _ => of.text = Some(self.simple(name)),
        }
        self.schemas.types[index] = of;
        index
    }

    fn fill(&mut self, of: &mut Type, source: Source<'d>, definition: Element<'d>) {
        for part in definition.children() {
            match part.name() {
                "sequence" => {
                    of.children.extend(part.children().map(|step| self.particle(source, step)))
                }
                "choice" => of.children.push(self.particle(source, part)),
                "simpleContent" => self.fill(of, source, part),
                "extension" => {
                    of.text = Some(self.simple(source.expand(required(part, "base"))));
                    self.fill(of, source, part);
                }
                "attribute" => of.attributes.push(AttributeUse {
                    name: required(part, "name").into(),
                    value: self.simple(source.expand(required(part, "type"))),
                    required: part.attribute("use") == Some("required"),
                }),
                "anyAttribute" => of.open = part.attribute("namespace") != Some("##other"),
                _ => unknown(part),
            }
        }
    }

    fn particle(&mut self, source: Source<'d>, step: Element<'d>) -> Particle {
        let occurs = |name| match step.attribute(name) {
            Some("unbounded") => usize::MAX,
            count => count.map_or(1, |count| count.parse().expect("an occurrence is a number")),
        };
        let mut particle = Particle {
            elements: Vec::new(),
            wildcard: None,
            least: occurs("minOccurs"),
            most: occurs("maxOccurs"),
        };
        let options: Vec<_> =
            if step.name() == "choice" { step.children().collect() } else { vec![step] };
        for option in options {
            match (option.name(), option.attribute("namespace")) {
                ("element", _) => particle.elements.push(self.declaration(source, option)),
                ("any", Some("##other")) => {
                    particle.wildcard = Some(Wildcard::Other(source.namespace.into()))
                }
                ("any", Some("##any") | None) => particle.wildcard = Some(Wildcard::Any),
                _ => unknown(option),
            }
        }
        particle
    }

    fn simple(&self, name: (&'d str, &'d str)) -> Simple {
        if let (XML_SCHEMA, built_in) = name {
            return Simple::built_in(built_in)
                .unwrap_or_else(|| panic!("xs:{built_in} is not understood"));
        }
        let (source, definition) = self.definition(Kind::Type, name);
        let restriction = definition.child("restriction").unwrap_or_else(|| unknown(definition));
        let mut simple = self.simple(source.expand(required(restriction, "base")));
        for facet in restriction.children() {
            let value = required(facet, "value");
            match (facet.name(), &mut simple) {
                ("maxInclusive", Simple::Integer { most, .. }) => {
                    *most = Some(value.parse().expect("a bound is a number"))
                }
                ("enumeration", Simple::OneOf(values)) => values.push(value.into()),
                ("enumeration", _) => simple = Simple::OneOf(vec![value.into()]),
                _ => unknown(facet),
            }
        }
        simple
    }
}

fn required<'d>(element: Element<'d>, name: &str) -> &'d str {
    element.attribute(name).unwrap_or_else(|| unknown(element))
}

fn unknown(element: Element<'_>) -> ! {
    panic!("a built-in schema is not understood at {}", element.source())
}
