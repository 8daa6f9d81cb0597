//! `muster ifc`: the initial filter criteria that lead an S-CSCF here (TS 29.228 annexes B and E).

use std::io::Write;

use quick_xml::events::Event;

use super::{ConfigFile, Outcome};
use crate::config::Settings;
use crate::identity::SipUri;
use crate::xml::Writer;

#[derive(clap::Args)]
pub struct Ifc {
    #[command(flatten)]
    file: ConfigFile,
    /// The SIP URI at which the S-CSCF reaches Muster [default: from sip.advertise and sip.listen]
    #[arg(long, value_name = "URI")]
    server_name: Option<String>,
    /// The first of four priorities. MESSAGE must come before any criterion of an SMSC
    #[arg(long, default_value_t = 5)]
    priority: u16,
}

impl Ifc {
    pub fn run(self) -> Outcome {
        let settings = self.file.load()?.0;
        let server = self.server_name.map_or_else(|| server_name(&settings), Ok)?;
        SipUri::parse(&server).ok_or_else(|| format!("{server:?} is not a SIP URI"))?;
        let mut xml = Writer::document();
        xml.open("ServiceProfile");
        for (method, priority) in METHODS.into_iter().zip(u32::from(self.priority)..) {
            xml.open("InitialFilterCriteria").leaf("Priority", &priority.to_string());
            trigger(&mut xml, method, &settings);
            xml.open("ApplicationServer").leaf("ServerName", &server);
            // While Muster is down, a user still registers for the core's other services.
            match method {
                "REGISTER" => {
                    xml.leaf("DefaultHandling", CONTINUE);
                    xml.open("Extension").open("IncludeRegisterRequest").close().close()
                }
                _ => xml.leaf("DefaultHandling", TERMINATE),
            };
            xml.close().close();
        }
        print_indented(&xml.finish().replace("\r\n", ""))
    }
}

/// Conditions in one group are alternatives, and every group must hold.
fn trigger(xml: &mut Writer, method: &str, settings: &Settings) {
    fn condition<'a>(xml: &'a mut Writer, group: &str) -> &'a mut Writer {
        xml.open("SPT").leaf("ConditionNegated", "0").leaf("Group", group)
    }
    xml.open("TriggerPoint").leaf("ConditionTypeCNF", "1");
    condition(xml, "0").leaf("Method", method).close();
    if method != "REGISTER" {
        // A MESSAGE of ours on its way to the user must not come back.
        condition(xml, "1").leaf("SessionCase", ORIGINATING).close();
        condition(xml, "2").leaf("RequestURI", &identities(settings)).close();
        for header in ["P-Preferred-Service", "P-Asserted-Service"] {
            condition(xml, "2").open("SIPHeader").leaf("Header", header);
            xml.leaf("Content", SERVICES).close().close();
        }
    }
    xml.close();
}

/// An extended regular expression for the PSIs that a client may address.
fn identities(settings: &Settings) -> String {
    let literal = |text: &str| {
        let escape = |c| r".[\()*+?{|^$".contains(c).then_some('\\').into_iter().chain([c]);
        text.chars().flat_map(escape).collect::<String>()
    };
    let own = format!("sips?:(mc(ptt|video|data)-pf|gms|cms)@{}", literal(&settings.system.domain));
    let further = settings.system.participating_psis.iter().map(|psi| literal(psi.as_str()));
    format!("^({})([:;].*)?$", [own].into_iter().chain(further).collect::<Vec<_>>().join("|"))
}

fn server_name(settings: &Settings) -> Result<String, String> {
    let listen = &settings.sip.listen;
    let listener = listen.iter().find(|it| it.scheme == "udp").or(listen.first());
    let listener = listener.ok_or("sip.listen is empty, so no S-CSCF could reach this server")?;
    let authority = match listener.advertised(listen, settings.sip.advertise.as_ref()) {
        Some(it) => format!("{}:{}", it.host, it.port.unwrap_or(listener.address.port())),
        None if listener.address.ip().is_unspecified() => {
            return Err(format!("{listener} names no host; set sip.advertise or --server-name"));
        }
        None => listener.address.to_string(),
    };
    Ok(match listener.scheme.as_str() {
        "udp" => format!("sip:{authority}"),
        transport => format!("sip:{authority};transport={transport}"),
    })
}

fn print_indented(xml: &str) -> Outcome {
    let mut reader = quick_xml::Reader::from_str(xml);
    let mut writer = quick_xml::Writer::new_with_indent(std::io::stdout().lock(), b' ', 2);
    loop {
        match reader.read_event()? {
            Event::Eof => return Ok(writeln!(writer.get_mut())?),
            event => writer.write_event(event)?,
        }
    }
}

const METHODS: [&str; 4] = ["REGISTER", "PUBLISH", "SUBSCRIBE", "MESSAGE"];
const SERVICES: &str = r".*3gpp-service\.ims\.icsi\.mc(ptt|video|data).*";
const ORIGINATING: &str = "0";
const CONTINUE: &str = "0";
const TERMINATE: &str = "1";
