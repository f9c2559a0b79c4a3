<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.28.0" styleCategories="Symbology">
  <renderer-v2 type="RuleRenderer" symbollevels="1" forceraster="0" enableorderby="0">
    <rules key="root">
      {% for rule in rules %}
      <rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" filter="{{ rule.filter }}" label="{{ rule.label }}"/>
      {% endfor %}
    </rules>
    <symbols>
      {% for rule in rules %}
      <symbol name="{{ loop.index0 }}" type="{{ 'line' if kind == 'line' else 'marker' }}" alpha="1" clip_to_extent="1">
        <layer class="{{ 'SimpleLine' if kind == 'line' else 'SimpleMarker' }}" pass="{{ rule.level }}" enabled="1" locked="0">
          <Option type="Map">
            {% if kind == "line" %}
            <Option name="line_color" type="QString" value="{{ rule.color }}"/>
            <Option name="line_style" type="QString" value="{{ 'solid' if rule.level else 'dash' }}"/>
            <Option name="line_width" type="QString" value="{{ '%.2f' % (0.26 * rule.width) }}"/>
            <Option name="line_width_unit" type="QString" value="MM"/>
            <Option name="capstyle" type="QString" value="round"/>
            <Option name="joinstyle" type="QString" value="round"/>
            {% else %}
            <Option name="name" type="QString" value="circle"/>
            <Option name="color" type="QString" value="{{ rule.color if rule.level else '255,255,255,255' }}"/>
            <Option name="outline_color" type="QString" value="29,37,48,255"/>
            <Option name="size" type="QString" value="{{ '%.2f' % (1.2 + 0.45 * rule.width) }}"/>
            <Option name="size_unit" type="QString" value="MM"/>
            {% endif %}
          </Option>
        </layer>
      </symbol>
      {% endfor %}
    </symbols>
  </renderer-v2>
  <layerGeometryType>{{ 1 if kind == "line" else 0 }}</layerGeometryType>
</qgis>
